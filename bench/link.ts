// IP packets a second through one unpaced PPP link between two workers.

import { generateKeyPairSync, privateDecrypt, publicEncrypt } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { type ConfigDocument, createRuntime } from '../api/index.js';
import { encodeIpv4 } from '../wire/ip/ipv4.js';
import type { Row } from './row.js';

type Settings = Omit<NonNullable<ConfigDocument['usergroups']>[number], 'name'>;

const KINDS: Record<string, Settings> = {
  plain: {},
  compressed: { dataCompression: true },
  encrypted: { dataEncryption: 'twofish256' },
};
const PACKET_SIZE = 1000;
/** Within the 64 KiB that may wait for a link. */
const IN_FLIGHT = 32;
const ROUNDS = 5;
const ROUND_MS = 1000;
/** RFC 3692's protocol number for experiments. */
const PROTOCOL = 253;

/** Numbers as text, which Deflate shrinks to about half; more of them than its window holds. */
const PACKETS = Array.from({ length: 64 }, (_, packet) => {
  const text = Array.from({ length: 250 }, (_, word) => ((packet * 250 + word) * 7919) % 10_007).join(' ');
  const payload = new TextEncoder().encode(text).subarray(0, PACKET_SIZE - 20);
  return encodeIpv4({ source: 0xc000020a, destination: 0xc0000201, protocol: PROTOCOL, payload });
});

async function packetRate(settings: Settings): Promise<number> {
  const runtime = await createRuntime({
    workers: 2,
    config: {
      product: { ipAddress: '192.0.2.1' },
      controllers: [1, 2].map((number) => ({ number, worker: number, paced: false })),
      users: [{ name: 'branch', inboundPassword: 'secret', ipAddress: '192.0.2.10', ...settings }],
      targets: [
        { name: 'office', isdnNumber: '2', outboundUsername: 'branch', outboundPassword: 'secret', ...settings },
      ],
    },
  });
  const { router } = runtime;
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  await runtime.providers.crypt({
    wrapKey: (_peer, _subject, secret) => publicEncrypt(publicKey, secret),
    unwrapKey: (_peer, wrapped) => privateDecrypt(privateKey, wrapped),
  });
  const { id } = await router.dial('office');
  await setTimeout(200);
  const [{ compression, encryption } = {}] = router.connections();
  if (compression?.data !== Boolean(settings.dataCompression) || !encryption !== !settings.dataEncryption) {
    throw new Error('the link is not of the kind to be measured');
  }

  let [sent, received] = [0, 0];
  const fill = (): void => {
    while (sent - received < IN_FLIGHT && router.send(PACKETS[sent % PACKETS.length] ?? new Uint8Array(), id)) sent++;
  };
  router.on('packet', () => {
    received++;
    fill();
  });
  fill();
  let best = 0;
  for (let round = 0; round < ROUNDS; round++) {
    const [before, start] = [received, performance.now()];
    await setTimeout(ROUND_MS);
    best = Math.max(best, (1000 * (received - before)) / (performance.now() - start));
  }
  await runtime.close();
  return best;
}

export async function benchLink(): Promise<Row[]> {
  const rows: Row[] = [];
  let plain = 0;
  for (const [kind, settings] of Object.entries(KINDS)) {
    const rate = await packetRate(settings);
    plain ||= rate;
    const [value, baseline] = [`${rate.toFixed(0)} packets/s`, `plain: ${plain.toFixed(0)} packets/s`];
    rows.push({ name: `${PACKET_SIZE}-byte packets, ${kind}`, value, baseline, ratio: rate / plain });
  }
  return rows;
}
