import { expect, test } from 'vitest';
import { Protocol, parseFrame } from '../../../wire/ppp/frame.js';
import { line, town } from '../../actors/router/sites.js';

export const SITE = '10.2.0.1';
/** The address that the peer gets from the first pool. */
export const FAR = '10.2.0.10';
export const PEERS = ['users', 'targets'];
export const HOLDERS = [...PEERS, 'usergroups'];

/**
 * Runs `observe(holder, settings)` once without the settings, and once with them on each kind of holder.
 * `usual` and `changed` are what it must give.
 */
export function effect(settings, observe, usual, changed, holders = HOLDERS) {
  const names = Object.keys(settings).join(', ');
  test(`${names}: unset`, async () => expect(await observe(holders[0], {})).toEqual(usual));
  test.each(holders)(`${names}: on %s`, async (holder) => expect(await observe(holder, settings)).toEqual(changed));
}

/**
 * `site`, at 200, has the peer `far` as a user or a target. The settings are that peer's, or else its group's or the
 * product's; `peer` has those that are the peer's in any case. `far`, at 100, has the target `site`, with `remote`.
 */
export async function meet(holder, settings, { peer, remote, product, farProduct, card, ...rest } = {}) {
  const here = town();
  const on = (...types) => (types.includes(holder) ? settings : {});
  const own = { name: 'far', inboundPassword: 's3cret', ...peer, ...on(...PEERS) };
  const { users = [], targets = [] } = rest;
  const site = await here.open({
    product: { ipAddress: SITE, ...product, ...on('product') },
    controllers: [line(2, '200', { channels: 4, ...card })],
    ipPools: [
      { name: 'first', first: FAR, last: '10.2.0.20' },
      { name: 'second', first: '10.2.1.10', last: '10.2.1.20' },
    ],
    usergroups: [{ name: 'group', ...on('usergroups') }],
    ...rest,
    ...(holder === 'targets'
      ? { targets: [{ inboundAuthentication: 'chap', ...own }, ...targets] }
      : { users: [{ usergroup: 'group', ...own }, ...users] }),
  });
  const far = await here.open({
    product: { ipAddress: FAR, ...farProduct },
    controllers: [line(1, '100', { channels: 4, ...card })],
    targets: [{ name: 'site', isdnNumber: '200', outboundUsername: 'far', outboundPassword: 's3cret', ...remote }],
  });
  /** Has `far` call, and gives the site's connection a little later. */
  async function call(milliseconds = 1000) {
    far.router.dial('site').catch(() => {});
    await here.run(milliseconds);
    return site.first();
  }
  return { ...here, site, far, call };
}

/** The same once the site has called back, 2 s ago. That is the one way to make it the caller of a user. */
export async function calledBack(holder, settings, { peer, remote } = {}) {
  const sites = await meet(holder, settings, {
    peer: { callback: true, outboundUsername: 'site', outboundPassword: 'back', ...peer },
    remote: { inboundAuthentication: 'chap', inboundPassword: 'back', redialAttempts: 0, ...remote },
    clis: [{ number: '100', [holder === 'targets' ? 'target' : 'user']: 'far' }],
  });
  await sites.call(4000);
  return sites;
}

const Code = { request: 1, ack: 2, nak: 3, terminate: 5, terminated: 6 };
const LOGIN = [3, ...Buffer.from('far'), 6, ...Buffer.from('s3cret')];
/** A network and a node of zeros, which ask for the real ones (RFC 1552 sections 3.1 and 3.2). */
const IPX_OPTIONS = [1, 6, 0, 0, 0, 0, 2, 8, 0, 0, 0, 0, 0, 0];

/**
 * Calls the site as a poor PPP stack would: it agrees to everything, logs in by PAP, states no IP address and answers
 * no echo. Gives the frames that it hears, with their times, and the options that IPXCP settles on.
 */
export async function poorCaller({ far, clock, run, until }) {
  const call = await until(far.call({ number: '200', protocol: 'hdlc' }));
  const send = (protocol, bytes) => call.write(Uint8Array.of(0xff, 3, protocol >> 8, protocol, ...bytes));
  const control = (protocol, code, id, data) => send(protocol, [code, id, 0, 4 + data.length, ...data]);
  const caller = { send, heard: [], ipxOptions: undefined };
  call.on('data', (frame) => {
    const { protocol, information } = parseFrame(frame);
    const [code, id, , , ...data] = information;
    const isIpxcp = protocol === Protocol.ipxcp;
    caller.heard.push({ protocol, code, information, at: clock.now() });
    if (![Protocol.lcp, Protocol.ipcp, Protocol.ipxcp].includes(protocol)) return;
    if (code === Code.request) {
      control(protocol, Code.ack, id, data);
      control(protocol, Code.request, id, isIpxcp ? IPX_OPTIONS : []);
    }
    if (code === Code.nak) control(protocol, Code.request, id + 1, isIpxcp ? data : []);
    if (code === Code.ack && protocol === Protocol.lcp) control(Protocol.pap, Code.request, 1, LOGIN);
    if (code === Code.ack && isIpxcp) caller.ipxOptions = Buffer.from(data);
    if (code === Code.terminate) control(protocol, Code.terminated, id, []);
  });
  await run(1000);
  return caller;
}
