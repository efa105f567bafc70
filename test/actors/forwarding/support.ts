import { onTestFinished } from 'vitest';
import { DataPlane } from '../../../actors/forwarding/data-plane.js';
import { Stage } from '../../../machines/stage.js';
import { parseAddress } from '../../../wire/ip/address.js';
import { isIcmpError } from '../../../wire/ip/answers.js';
import { describePacket, parsePacket } from '../../../wire/ip/packet.js';
import { openWith } from '../../config/support.js';
import { SimulatedClock } from '../../support/clock.js';
import { transportSum } from '../../support/packets.js';

/** One line of text for a packet. An ICMP error shows its type and code. */
export function describe(bytes) {
  const packet = parsePacket(bytes);
  if (packet.fragment) return `fragment at ${packet.fragment.offset}`;
  const error = isIcmpError(packet) ? ` ${bytes[packet.transportAt]}/${bytes[packet.transportAt + 1]}` : '';
  return `${describePacket(packet)}${error}${transportSum(bytes) === 0 ? '' : ' with a wrong checksum'}`;
}

/** Collects packets. `take` empties it, and describes them. */
function inbox() {
  const packets = [];
  return { packets, take: () => packets.splice(0).map(describe) };
}

export const addresses = (local, remote, { dns = [], hasIpv6 = true } = {}) => ({
  local: parseAddress(local),
  remote: parseAddress(remote),
  dns: dns.map(parseAddress),
  hasIpv6,
});

/** A plane at 10.0.0.1 without TUN, where 10.1.0.0/16 lies behind the target `office`. */
export async function planeWith({ product = {}, office = {}, alice = {}, targets = [], routes = [], ...rest } = {}) {
  const config = await openWith({
    product: { ipAddress: '10.0.0.1', ipv6Address: '2001:db8::1', ...product },
    targets: [{ name: 'office', ...office }, ...targets],
    users: [{ name: 'alice', ...alice }],
    ipWanRoutes: ['10.1.0.0/16', '2001:db8:1::/48'].map((route) => ({ route, target: 'office' })).concat(routes),
    ...rest,
  });
  const clock = new SimulatedClock();
  const host = { ...inbox(), demands: [], willDial: true };
  const plane = new DataPlane(config, new Stage(clock, () => {}), {
    demand: (to, why) => host.demands.push({ ...to, why }) && host.willDial,
    deliver: (packet) => host.packets.push(packet),
  });
  await plane.start();
  onTestFinished(() => plane.close());

  let lastId = 0;
  function connect(name, remote, { local = '10.0.0.1', mtu = 1500, ...more } = {}) {
    const type = config.get('users', name) ? 'users' : 'targets';
    const port = plane.open(++lastId, { type, object: config.get(type, name) }, addresses(local, remote, more));
    const sent = inbox();
    const line = { mtu, send: (packet) => sent.packets.push(packet) > 0 };
    port.setLine(line);
    return { id: lastId, port, ...sent, receive: (packet) => port.receive(packet), resume: () => port.setLine(line) };
  }
  const update = (type, key, patch) => config.transaction((draft) => draft.update(type, key, patch));
  return { plane, config, clock, host, connect, update };
}
