// IP packets a second through unpaced PPP links on workers.

import { generateKeyPairSync, privateDecrypt, publicEncrypt } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { type ConfigDocument, createRuntime } from '../api/index.js';
import { EMPTY, u32be } from '../wire/bytes.js';
import { encodeIpv4 } from '../wire/ip/ipv4.js';
import { inTurns, median, ROUNDS } from './measure.js';
import { atLeast, type Row, whole } from './row.js';

type Settings = Omit<NonNullable<ConfigDocument['usergroups']>[number], 'name'>;

interface Links {
  /** Sends for one round, and gives the packets that arrived in a second. */
  readonly round: () => Promise<number>;
  readonly close: () => Promise<void>;
}

const KINDS = {
  plain: {},
  compressed: { dataCompression: true },
  encrypted: { dataEncryption: 'twofish256' },
} satisfies Record<string, Settings>;
const PACKET_SIZE = 1000;
/** Within the 64 KiB that may wait for a link. */
const IN_FLIGHT = 32;
/** RFC 3692's protocol number for experiments. */
const PROTOCOL = 253;
/** 192.0.2.10, and where a packet has its source address. */
const [FIRST_BRANCH, SOURCE_AT] = [0xc000020a, 12];

/** Numbers as text, which Deflate shrinks to about half; more of them than its window holds. */
function packetsFrom(source: number): Uint8Array[] {
  return Array.from({ length: 64 }, (_, packet) => {
    const text = Array.from({ length: 250 }, (_, word) => ((packet * 250 + word) * 7919) % 10_007).join(' ');
    const payload = new TextEncoder().encode(text).subarray(0, PACKET_SIZE - 20);
    return encodeIpv4({ source, destination: 0xc0000201, protocol: PROTOCOL, payload });
  });
}

/** Each link is given as the workers of its caller and of its answerer. */
async function openLinks(settings: Settings, links: readonly (readonly [number, number])[]): Promise<Links> {
  const sites = links.map((_, index) => ({ name: `office${index}`, user: `branch${index}`, caller: 2 * index + 1 }));
  const runtime = await createRuntime({
    workers: Math.max(...links.flat()),
    config: {
      product: { ipAddress: '192.0.2.1' },
      controllers: links.flat().map((worker, index) => ({ number: index + 1, worker, paced: false })),
      users: sites.map(({ user }, index) => {
        return { name: user, inboundPassword: 'secret', ipAddress: `192.0.2.${10 + index}`, ...settings };
      }),
      targets: sites.map(({ name, user, caller }) => {
        const login = { outboundUsername: user, outboundPassword: 'secret' };
        return { name, controller: caller, isdnNumber: String(caller + 1), ...login, ...settings };
      }),
    },
  });
  const { router } = runtime;
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  await runtime.providers.crypt({
    wrapKey: (_peer, _subject, secret) => publicEncrypt(publicKey, secret),
    unwrapKey: (_peer, wrapped) => privateDecrypt(privateKey, wrapped),
  });
  const dialled = await Promise.all(sites.map(({ name }) => router.dial(name)));
  await setTimeout(200);
  const [{ compression, encryption } = {}] = router.connections();
  if (compression?.data !== Boolean(settings.dataCompression) || !encryption !== !settings.dataEncryption) {
    throw new Error('the link is not of the kind to be measured');
  }

  const flows = dialled.map(({ id }, index) => ({
    id,
    packets: packetsFrom(FIRST_BRANCH + index),
    sent: 0,
    received: 0,
  }));
  const fill = (flow: (typeof flows)[number]): void => {
    const { id, packets } = flow;
    while (flow.sent - flow.received < IN_FLIGHT && router.send(packets[flow.sent % packets.length] ?? EMPTY, id))
      flow.sent++;
  };
  let received = 0;
  let isRunning = false;
  router.on('packet', (packet) => {
    const flow = flows[u32be(packet, SOURCE_AT) - FIRST_BRANCH];
    if (!flow) return;
    received++;
    flow.received++;
    if (isRunning) fill(flow);
  });
  const round = async (): Promise<number> => {
    const [before, start] = [received, performance.now()];
    isRunning = true;
    flows.forEach(fill);
    await setTimeout(ROUNDS.milliseconds);
    isRunning = false;
    return (1000 * (received - before)) / (performance.now() - start);
  };
  return { round, close: () => runtime.close() };
}

async function packetRates(opening: readonly Promise<Links>[]): Promise<number[]> {
  const all = await Promise.all(opening);
  const rates = await inTurns(all.map(({ round }) => round));
  await Promise.all(all.map(({ close }) => close()));
  return rates.map(median);
}

export async function benchLink(): Promise<Row[]> {
  const rates = await packetRates(Object.values(KINDS).map((settings) => openLinks(settings, [[1, 2]])));
  const [plain = 0] = rates;
  return rates.map((rate, index) => ({
    name: `${PACKET_SIZE}-byte packets, ${Object.keys(KINDS)[index]}`,
    value: whole(rate, 'packets/s'),
    baseline: `plain: ${whole(plain, 'packets/s')}`,
    ratio: rate / plain,
  }));
}

/** Four links, each with both ends on one worker. The main thread is not idle: every IP packet passes its data plane. */
export async function benchWorkers(): Promise<Row[]> {
  const linksOn = (workers: number[]): Promise<Links> =>
    openLinks(
      KINDS.encrypted,
      workers.map((worker) => [worker, worker]),
    );
  const [one = 0, two = 0] = await packetRates([linksOn([1, 1, 1, 1]), linksOn([1, 1, 2, 2])]);
  const [value, baseline] = [whole(two, 'packets/s'), `one worker: ${whole(one, 'packets/s')}`];
  return [{ name: 'encrypted links, two workers', value, baseline, ...atLeast(1.5, two / one) }];
}
