// Random histories between a branch, an office and a dial-in host. HISTORIES sets how many are tried.

import { expect, test, vi } from 'vitest';
import { seeded } from '../../support/random.js';
import { BRANCH, line, OFFICE, twoOffices } from './sites.js';

const SEEDS = Array.from({ length: Number(process.env.HISTORIES ?? 2) }, (_, index) => index + 1);
const STEPS = 60;
const HOME = '10.2.0.10';
/** Mostly shorter than a call's set-up, so that the steps race. */
const GAPS = [0, 0, 1, 4, 5, 10, 15, 25, 40, 70, 120, 600, 2000, 3000, 12_000];
const CALM = { activeMode: 'onDemand', callback: false, shortHold: 0, minChannels: 1, maxChannels: 1 };

test.each(SEEDS)('history %d leaves nothing behind, and the sites can still connect', async (seed) => {
  const { next, pick } = seeded(seed);
  const jitter = vi.spyOn(Math, 'random').mockImplementation(seeded(-seed).next);
  const settings = () => ({
    shortHold: pick([0, 2, 3]),
    logicalTimeout: pick([0, 5]),
    callback: next() < 0.2,
    loadSeconds: pick([1, 3]),
    priority: pick(['low', 'medium', 'high']),
    ...pick([{ minChannels: 1, maxChannels: 1 }, ...[1, 2].map((minChannels) => ({ minChannels, maxChannels: 2 }))]),
  });
  const target = () => ({
    ...settings(),
    activeMode: pick(['manual', 'onDemand', 'onDemand', 'permanent']),
    redialDelay: 1,
  });
  const alice = { name: 'alice', isdnNumber: '300', inboundPassword: 'in', outboundPassword: 'out' };
  const { branch, office, open, run, until, expectClean } = await twoOffices({
    branch: { peer: target(), clis: [{ number: '200', target: 'office' }] },
    office: {
      peer: target(),
      controllers: [line(2, '200', { channels: 3 })],
      clis: [{ number: '100', target: 'branch' }],
      ipPools: [{ name: 'one', first: HOME, last: HOME }],
      users: [{ ...alice, ...settings() }],
    },
  });
  const login = {
    outboundUsername: 'alice',
    outboundPassword: 'in',
    inboundAuthentication: 'chap',
    inboundPassword: 'out',
  };
  const home = await open({
    product: { ipAddress: HOME },
    controllers: [line(3, '300')],
    targets: [{ name: 'office', isdnNumber: '200', ipAddress: OFFICE, ...login, ...target() }],
  });
  const sites = [branch, office, home];
  const roles = [
    { site: branch, controller: 1, type: 'targets', name: 'office', address: OFFICE },
    { site: office, controller: 2, type: 'targets', name: 'branch', address: BRANCH },
    { site: office, controller: 2, type: 'users', name: 'alice', address: HOME },
    { site: home, controller: 3, type: 'targets', name: 'office', address: OFFICE },
  ];
  const ping = ({ site, address }) => site.ping(address);
  const moves = [
    ping,
    ping,
    ping,
    ({ site, address }) => Array.from({ length: 20 }, () => site.ping(address, 1, 1000)),
    ({ site, type, name }) => type === 'targets' && site.router.dial(name).catch(() => {}),
    ({ site, name }) => site.router.hangUp(name),
    ({ site }) => site.router.hangUp(pick(site.router.connections())?.id ?? 0),
    ({ site, name }) => site.router.reauthenticate(name),
    ({ site, type, name }) => site.config.import({ [type]: [{ name, ...(type === 'users' ? settings() : target()) }] }),
    // A changed controller is restarted, which loses its lines.
    ({ site, controller }) => site.config.import({ controllers: [{ number: controller, delay: pick([1, 5, 20]) }] }),
  ];

  const outcomes = [];
  for (let step = 0; step < STEPS; step++) {
    outcomes.push(pick(moves)(pick(roles)));
    await run(pick(GAPS));
    for (const site of sites) {
      const lasting = site.router.connections().filter(({ state }) => state === 'up' || state === 'suspended');
      expect(lasting.map(({ peer }) => peer)).toEqual([...new Set(lasting.map(({ peer }) => peer))]);
    }
  }

  for (const { site, type, name } of roles) {
    const { activeMode, ...calm } = CALM;
    await until(site.config.import({ [type]: [{ name, ...calm, ...(type === 'targets' && { activeMode }) }] }));
  }
  await run(3000);
  const hangUp = () => sites.flatMap(({ router }) => router.connections().map(({ id }) => router.hangUp(id)));
  await until(Promise.all([...hangUp(), ...outcomes]));
  await expectClean(...sites);

  // The pool's one address and the static ones are free again.
  await branch.dial('office');
  expect(await home.dial('office')).toMatchObject({ localAddress: HOME });
  office.ping(BRANCH, 77);
  office.ping(HOME, 78);
  await run(1000);
  expect(office.replies.slice(-2).sort((a, b) => a - b)).toEqual([77, 78]);
  jitter.mockRestore();
});
