// The refusals of IPsec that no other test shows.
import { randomBytes } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Charon } from '../../../actors/ipsec/charon.js';
import { planAll } from '../../../actors/ipsec/plan.js';
import { XauthServer } from '../../../actors/ipsec/xauth.js';
import { encodeAccessRequest, Type } from '../../../wire/radius/packet.js';
import { encodePacket, PacketType } from '../../../wire/vici.js';
import { open } from '../../config/support.js';
import { SimulatedClock } from '../../support/clock.js';
import { freeUdpPort, scratchFolder } from '../../support/scratch.js';

const soon = (check) => vi.waitFor(check, { timeout: 20_000, interval: 1 });

test('the 4097th IPsec peer is not loaded', async () => {
  const config = await open({});
  const names = Array.from({ length: 4097 }, (_, index) => `peer ${index}`);
  await config.import({
    ipsecPeers: names.map((name) => ({ name, remoteId: name })),
    ipsecPolicies: names.map((name) => ({ name, peer: name })),
  });
  const problems = planAll(config, 'capitan-').flatMap(({ problem }) => problem ?? []);
  expect(problems).toEqual(['at most 4096 IPsec peers are loaded']);
});

test('a VICI packet has 512 KiB', () => {
  const encode = (last) =>
    encodePacket(PacketType.response, '', { a: [...Array(8).fill('x'.repeat(65_000)), 'x'.repeat(last)] });
  const room = 4 + 2 ** 19 - encode(0).length;
  expect(encode(room)).toHaveLength(4 + 2 ** 19);
  expect(() => encode(room + 1)).toThrow('a VICI packet may have 524288 bytes');
});

test('the fifth tunnel is dialled when one of four has ended', async () => {
  const [path, clock, lines] = [join(scratchFolder(), 'vici'), new SimulatedClock(), []];
  const server = createServer((socket) => lines.push(socket.resume().on('error', () => {})));
  await once(server.listen(path), 'listening');
  const charon = new Charon(path, 'capitan-', clock);
  const callers = Array.from({ length: 6 }, () => new AbortController());
  const dials = callers.map(({ signal }) => charon.initiate('ike', 'child', signal).catch(String));
  onTestFinished(async () => {
    for (const caller of callers) caller.abort();
    await Promise.all(dials);
    charon.vici.close();
    server.close();
  });
  // Each dial has a connection, beside the standing one, and a timer for its answer.
  await soon(() => expect(lines).toHaveLength(1 + 4));
  expect(clock.pending).toBe(4);
  // One that waits is called off at once.
  callers[5].abort();
  expect(await dials[5]).toContain('AbortError');
  callers[0].abort();
  await soon(() => expect(lines).toHaveLength(1 + 5));
  expect(clock.pending).toBe(4);
});

test('256 XAuth logins are checked at once', async () => {
  const [config, secret, checks, log] = [await open({}), 'on loopback', [], vi.fn()];
  await config.import({
    product: { xauthSecret: secret },
    ipsecPeers: [{ name: 'staff', ikeVersion: 1, xauth: true }],
    ipsecUsers: [{ name: 'alice', peer: 'staff' }],
  });
  const server = new XauthServer(await freeUdpPort(), {
    config,
    log,
    secrets: { find: () => new Promise((resolve) => checks.push(resolve)) },
    peerOf: () => config.get('ipsecPeers', 'staff'),
  });
  await server.listening;
  const [first, second] = [createSocket('udp4'), createSocket('udp4')];
  onTestFinished(() => {
    for (const each of [server, first, second]) each.close();
  });
  const login = [
    [Type.userName, 'alice'],
    [Type.userPassword, Buffer.from('s3cret')],
    [Type.nasPortId, 'staff'],
  ] as const;
  const send = (client, id, key = secret) =>
    client.send(encodeAccessRequest(id, randomBytes(16), login, key), server.port, '127.0.0.1');
  for (let id = 0; id < 256; id++) {
    send(first, id);
    await soon(() => expect(checks).toHaveLength(id + 1));
  }
  send(second, 0);
  // The warning about this one shows that the one before has been read.
  send(second, 1, 'another');
  await soon(() => expect(log).toHaveBeenCalled());
  expect(checks).toHaveLength(256);

  checks[0](Buffer.from('s3cret'));
  await once(first, 'message');
  send(second, 0);
  await soon(() => expect(checks).toHaveLength(257));
});
