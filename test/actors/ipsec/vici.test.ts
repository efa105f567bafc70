import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { Vici } from '../../../actors/ipsec/vici.js';
import { encodePacket, PacketType } from '../../../wire/vici.js';
import { SimulatedClock } from '../../support/clock.js';
import { scratchFolder } from '../../support/scratch.js';

/** A connection to a server that sends these bytes for each request. */
async function answering(answer = new Uint8Array()) {
  const [path, clock] = [join(scratchFolder(), 'vici'), new SimulatedClock()];
  const server = createServer((socket) => socket.on('data', () => socket.write(answer)).on('error', () => {}));
  await once(server.listen(path), 'listening');
  const vici = new Vici(path, clock);
  onTestFinished(() => {
    vici.close();
    server.close();
  });
  return { vici, clock };
}

it.each([
  [encodePacket(PacketType.response, '', { success: false, errmsg: 'no way' }), 'strongSwan: no way', true],
  [encodePacket(PacketType.unknownCommand, ''), 'does not know the command go', true],
  [Buffer.from('HTTP/1.1 400'), 'a VICI packet has 1 to', false],
])('rejects with the cause (%#)', async (answer, cause, isOpen) => {
  const { vici, clock } = await answering(answer);
  await expect(vici.request('go')).rejects.toThrow(cause);
  expect([vici.isOpen, clock.pending]).toEqual([isOpen, 0]);
});

it('bounds its queue, and gives up a daemon that is silent for 40 s', async () => {
  const { vici, clock } = await answering();
  const waiting = Array.from({ length: 10_000 }, () => vici.request('go').catch(String));
  await expect(vici.request('go')).rejects.toThrow('10000 requests wait');
  clock.advance(39_999);
  expect(vici.isOpen).toBe(true);
  clock.advance(1);
  expect(new Set(await Promise.all(waiting))).toEqual(new Set(['Error: strongSwan did not answer within 40 s']));
});
