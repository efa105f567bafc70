import { expect, onTestFinished } from 'vitest';
import { parseEcho } from '../../../wire/ip/icmp.js';
import { fixtureModule } from '../../support/built.js';
import { SimulatedClock, settle } from '../../support/clock.js';
import { endsOf, ping } from '../../support/ppp.js';
import { leftovers, startRuntime } from '../../support/runtime.js';

const EXCHANGE = fixtureModule('exchange');

export const line = (number, msn, extra = {}) => ({ number, msn, driver: 'exchange', delay: 5, ...extra });

/** Simulated time must not outrun the disk, on which a provider's socket is looked up. */
async function quiet() {
  do await settle();
  while (process.getActiveResourcesInfo().some((name) => /Req|ConnectWrap/.test(name)));
}

/** Runtimes on one simulated clock and one switch. */
export function town() {
  const clock = new SimulatedClock();
  const run = (milliseconds = 0) => clock.run(milliseconds, quiet);
  /** Lets time pass until the promise has settled. */
  async function until(promise) {
    let isSettled = false;
    promise.finally(() => (isSettled = true)).catch(() => {});
    for (let step = 0; !isSettled && step < 3000; step++) await run(50);
    return promise;
  }
  async function open(config, options = {}) {
    const runtime = await startRuntime({ workers: 0, clock, drivers: [EXCHANGE], config, ...options });
    const { router } = runtime;
    onTestFinished(() => until(runtime.close()));
    const replies = [];
    router.on('packet', (packet) => {
      const echo = parseEcho(packet);
      if (echo?.kind === 'reply') replies.push(echo.sequence);
    });
    return Object.assign(runtime, {
      ends: endsOf(runtime),
      replies,
      call: runtime.dial.bind(runtime),
      ping: (to, sequence = 1, size = 8) =>
        router.send(ping(config.product.ipAddress, to, new Uint8Array(size), sequence)),
      states: () => router.connections().map(({ state }) => state),
      first: () => router.connections()[0],
      dial: (name) => until(router.dial(name)),
      diallings: () => runtime.logged('dialling').length,
    });
  }
  async function expectClean(...sites) {
    await run(10_000);
    for (const site of sites) {
      expect(await leftovers(site)).toEqual([]);
      expect(site.logs.filter(({ level }) => level === 'error')).toEqual([]);
    }
    expect(clock.pending).toBe(0);
  }
  return { clock, run, until, open, expectClean };
}

export const BRANCH = '10.1.0.1';
export const OFFICE = '10.2.0.1';

function site(name, ipAddress, other, { product, peer, ...rest }, controllers) {
  return {
    product: { name, ipAddress, ...product },
    controllers,
    ipWanRoutes: [{ route: `${other.ipAddress.slice(0, -1)}0/24`, target: other.name }],
    ...rest,
    targets: [
      {
        ...other,
        inboundAuthentication: 'chap',
        inboundPassword: `${other.name}'s secret`,
        outboundPassword: `${name}'s secret`,
        ...peer,
      },
      ...(rest.targets ?? []),
    ],
  };
}

/** The branch (number 100) and the office (200), each a target of the other. `peer` is what it sets for that target. */
export async function twoOffices({ both = {}, branch = {}, office = {} } = {}) {
  const here = town();
  const settings = (own) => {
    const { options: _options, ...rest } = own;
    return { ...rest, peer: { ...both, ...own.peer } };
  };
  const [toOffice, toBranch] = [
    { name: 'office', isdnNumber: '200', ipAddress: OFFICE },
    { name: 'branch', isdnNumber: '100', ipAddress: BRANCH },
  ];
  return {
    ...here,
    office: await here.open(site('office', OFFICE, toBranch, settings(office), [line(2, '200')])),
    branch: await here.open(site('branch', BRANCH, toOffice, settings(branch), [line(1, '100')])),
  };
}

/** An access server at 200, and a client at 100 whose target `server` logs in as alice. */
export async function dialIn({ user, target, product, msn = '100', options, ...rest } = {}) {
  const here = town();
  const server = await here.open(
    {
      product: { name: 'server', ipAddress: OFFICE, ...product },
      controllers: [line(2, '200', { channels: 8 })],
      ipPools: [{ name: 'all', first: '10.2.0.10', last: '10.2.0.20' }],
      ...rest,
      users: [{ name: 'alice', inboundPassword: 's3cret', ...user }, ...(rest.users ?? [])],
    },
    options,
  );
  const client = await here.open({
    product: { ipAddress: '10.2.0.10' },
    controllers: [line(1, msn, { channels: 8 })],
    targets: [{ name: 'server', isdnNumber: '200', outboundUsername: 'alice', outboundPassword: 's3cret', ...target }],
  });
  return { ...here, server, client };
}
