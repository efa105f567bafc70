import { createHash, createHmac } from 'node:crypto';
import { onTestFinished } from 'vitest';
import { Radius } from '../../actors/providers/radius.js';
import { Stage } from '../../machines/stage.js';
import { openWith } from '../config/support.js';
import { SimulatedClock } from './clock.js';

export const CALLER = { login: 'alice', controller: 2, callingNumber: '100', calledNumber: '200' };
export const SESSION = { ...CALLER, address: '192.0.2.77' };
export const OUTCOME = { cause: 'idle-timeout', seconds: 61.6, bytesSent: 2 ** 32 + 5, bytesReceived: 7 };

export const pap = (password, login = 'alice') =>
  ({ ...CALLER, login, proof: { method: 'pap', password: new TextEncoder().encode(password) } }) as const;

export function chap(password, login = 'alice') {
  const challenge = Buffer.from('a challenge of 23 bytes');
  const response = createHash('md5').update(Uint8Array.of(9)).update(password).update(challenge).digest();
  return { ...CALLER, login, proof: { method: 'chap', id: 9, challenge, response } } as const;
}

/** The provider alone, on a simulated clock: a server's time runs out only when the test says so. */
export async function startRadius(...radiusServers) {
  const config = await openWith({ product: { name: 'gateway' }, radiusServers });
  const clock = new SimulatedClock();
  const logs = [];
  const stage = new Stage(clock, (_level, message, fields) => logs.push({ message, ...fields }));
  const radius = new Radius(config, { stage });
  onTestFinished(() => radius.close());
  return { radius, config, clock, logs };
}

/** A server's answer. `macSecret` signs its Message-Authenticator, which is left out if that is null. */
export function answer(request, code, secret, { attributes = [], macSecret = secret } = {}) {
  const mac = macSecret === null ? [] : [80, 18, ...new Uint8Array(16)];
  const packet = Buffer.from([code, request[1], 0, 0, ...request.subarray(4, 20), ...mac, ...attributes]);
  packet.writeUInt16BE(packet.length, 2);
  if (macSecret !== null) packet.set(createHmac('md5', macSecret).update(packet).digest(), 22);
  packet.set(createHash('md5').update(packet).update(secret).digest(), 4);
  return packet;
}
