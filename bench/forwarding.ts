// Packets out through a route and masquerading, and their answers back in, with small and with large tables.

import { DataPlane } from '../actors/forwarding/data-plane.js';
import { systemClock } from '../actors/time.js';
import { openDatabase } from '../config/database.js';
import { Stage } from '../machines/stage.js';
import { setU16be } from '../wire/bytes.js';
import { formatPrefix, prefixOf } from '../wire/ip/address.js';
import { encodeIpv4 } from '../wire/ip/ipv4.js';
import { Protocol } from '../wire/ip/packet.js';
import type { Row } from './row.js';

const [SMALL, LARGE] = [10, 10_000];
/** Both tables are fed this many different buffers, so that only the tables differ. */
const PACKETS = LARGE;
const PAYLOAD = 64;
const ROUND_MS = 200;
const ROUNDS = 9;
const TARGET = 0.5;
const [LAN, FIRST_NETWORK, LOCAL, REMOTE] = [0x0a00_0000, 0x2000_0000, 0xc000_0202, 0xc000_0201];

function udp(source: number, sourcePort: number, destination: number, destinationPort: number): Uint8Array {
  const payload = new Uint8Array(8 + PAYLOAD);
  // Any checksum but 0 has to be adjusted.
  for (const [word, value] of [sourcePort, destinationPort, payload.length, 1].entries())
    setU16be(payload, 2 * word, value);
  return encodeIpv4({ source, destination, protocol: Protocol.udp, payload });
}

/** In milliseconds. Unlike the wall clock, it stands still while other processes run. */
function busyTime(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** A plane with one flow over each of its routes, whose lengths run from /16 to /32. */
async function planeOf(size: number): Promise<{ measure(): number; close(): Promise<void> }> {
  const networkAt = (at: number): number => FIRST_NETWORK + at * 0x1_0000;
  const config = await openDatabase({ warn: console.warn });
  await config.import({
    targets: [{ name: 'far', masquerading: true }],
    ipWanRoutes: Array.from({ length: size }, (_, at) => ({
      route: formatPrefix(prefixOf(networkAt(at), 16 + ((at * 7) % 17))),
      target: 'far',
    })),
  });
  let arrived = 0;
  const arrive = (): boolean => ++arrived > 0;
  const plane = new DataPlane(config, new Stage(systemClock, console.warn), { demand: () => false, deliver: arrive });
  const [object] = config.list('targets');
  if (!object) throw new Error('the target is missing');
  const port = plane.open(1, { type: 'targets', object }, { local: LOCAL, remote: REMOTE, dns: [], hasIpv6: false });
  port.setLine({ mtu: 1500, send: arrive });

  // The stride visits the flows out of order.
  const exchanges = Array.from({ length: PACKETS }, (_, count) => (count * 7919) % size).map((at) => ({
    request: udp(LAN + (at % 250), 1024 + at, networkAt(at), 443),
    answer: udp(networkAt(at), 443, LOCAL, 1024 + at),
  }));
  const received = new Uint8Array(28 + PAYLOAD);
  return {
    measure() {
      const start = busyTime();
      let sent = 0;
      for (arrived = 0; busyTime() - start < ROUND_MS; sent += 2 * PACKETS) {
        for (const { request, answer } of exchanges) {
          plane.send(request);
          received.set(answer);
          port.receive(received);
        }
      }
      const rate = (sent / (busyTime() - start)) * 1000;
      if (arrived !== sent || plane.status.masqueradingEntries !== size) throw new Error(JSON.stringify(plane.status));
      return rate;
    },
    close: () => plane.close().then(() => config.close()),
  };
}

/** The two take turns, and the best round of each counts. */
export async function benchForwarding(): Promise<Row[]> {
  const [small, large] = [await planeOf(SMALL), await planeOf(LARGE)];
  let [smallRate, largeRate] = [0, 0];
  for (let round = 0; round < ROUNDS; round++) {
    smallRate = Math.max(smallRate, small.measure());
    largeRate = Math.max(largeRate, large.measure());
  }
  await Promise.all([small.close(), large.close()]);
  const ratio = largeRate / smallRate;
  return [
    {
      name: `Forwarding with ${LARGE} routes and masquerading entries`,
      value: `${largeRate.toFixed(0)} packets/s`,
      baseline: `with ${SMALL}: ${smallRate.toFixed(0)} packets/s`,
      ratio,
      target: `at least ${TARGET}`,
      met: ratio >= TARGET,
    },
  ];
}
