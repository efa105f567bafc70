// Sites with a stand-in crypt provider, and a line between two of them on which a test can meddle.

import { generateKeyPairSync, privateDecrypt, publicEncrypt, sign, verify } from 'node:crypto';
import { expect } from 'vitest';
import { SimulatedClock } from '../../../support/clock.js';
import { bytes, End, peer, protocolOf, text } from '../bench.js';

/** Short keys, which are quick to make. */
function identity(subject) {
  const rsa = generateKeyPairSync('rsa', { modulusLength: 1024 });
  const dsa = generateKeyPairSync('dsa', { modulusLength: 1024, divisorLength: 160 });
  return { subject, rsa, dsa };
}

export const [BRANCH, OFFICE, STRANGER] = ['CN=branch', 'CN=office', 'CN=stranger'].map(identity);
const IDENTITIES = [BRANCH, OFFICE, STRANGER];
const keysOf = (subject) => IDENTITIES.find((candidate) => candidate.subject === subject);

export function certificate({ subject }, algorithm, length = 300) {
  return Buffer.from(`${algorithm} ${subject} `.padEnd(length, '.'));
}

/** It accepts the certificates of the three identities. In Step 1 mode it wraps every key to `partner`. */
export function provider(own, { users, clock, partner, delay = 0, certificateLength, ...overrides }) {
  const operations = {
    ownCertificate: (algorithm) => certificate(own, algorithm, certificateLength),
    receiveCertificate: (received) => {
      const [algorithm, subject] = Buffer.from(received).toString().split(' ');
      const isGenuine = keysOf(subject) && certificate({ subject }, algorithm, received.length).equals(received);
      return isGenuine ? { verdict: 'accepted', subject, algorithm } : { verdict: 'invalid', reason: 'forged' };
    },
    sign: (algorithm, data) => sign('sha256', data, own[algorithm].privateKey),
    verify: (subject, algorithm, data, signature) =>
      verify('sha256', data, keysOf(subject)[algorithm].publicKey, signature),
    wrapKey: (_peer, subject, secret) => publicEncrypt((keysOf(subject) ?? partner).rsa.publicKey, secret),
    unwrapKey: (_peer, wrapped) => privateDecrypt(own.rsa.privateKey, wrapped),
    ...overrides,
  };
  const crypt = {
    calls: [],
    /** The buffers in which secrets passed, and what was in them. */
    secrets: [],
    operations,
    findPeerBySubject: async (subject) => users?.find((user) => user.subject === subject),
  };
  for (const name of Object.keys(operations)) {
    crypt[name] = async (...values) => {
      crypt.calls.push([name, ...values.filter((value) => typeof value === 'string')].join(' '));
      if (delay > 0) await new Promise((resolve) => clock.setTimeout(resolve, delay));
      const result = await operations[name](...values);
      const buffer = { wrapKey: values[2], unwrapKey: result }[name];
      if (buffer) crypt.secrets.push({ buffer, value: Buffer.from(buffer) });
      return result;
    };
  }
  return crypt;
}

export const FULL = { inbound: 'eap', encryption: 256 };

/**
 * The branch calls the office. Each site's `peer` is how it has configured the other, `own` its identity,
 * `provider` the options of its provider and `crypt` its mode; the rest goes to `End`.
 * `meddle` turns each frame into those that arrive: frames, or `{ frame, delay }`.
 */
export function connect(branch = {}, office = {}, meddle = (frame, _from) => [frame]) {
  const { clock = new SimulatedClock() } = branch;
  const site = (options, role, self, other, [name, ourName]) => {
    const {
      peer: overrides,
      own = self,
      provider: extra,
      others = [],
      ...rest
    } = { crypt: 'certificates', ...options };
    const password = { outboundName: ourName, outboundMethods: ['chap', 'pap'] };
    const configured = peer(name, { subject: other.subject, ...password, ...overrides });
    const users = [configured, ...others];
    const crypt = provider(own, { users, clock, partner: other, ...extra });
    const passwords = { inbound: `${name}'s secret`, outbound: `${ourName}'s secret` };
    const known = role === 'caller' ? { calls: configured } : { users };
    const end = new End({ clock, passwords, host: { crypt }, ...known, ...rest });
    return Object.assign(end, { role, crypt });
  };
  const caller = site(branch, 'caller', BRANCH, OFFICE, ['office', 'branch']);
  const answerer = site(office, 'answerer', OFFICE, BRANCH, ['branch', 'office']);
  const pair = { clock, caller, answerer, ends: [caller, answerer], meddle };
  for (const [from, to] of [pair.ends, pair.ends.toReversed()]) {
    from.line = (sent) => {
      for (const arrival of pair.meddle(Buffer.from(sent), from.role)) {
        const { frame = arrival, delay = 10 } = arrival;
        clock.setTimeout(() => to.link.receive(frame), delay);
      }
    };
  }
  for (const end of pair.ends) end.link.open();
  return pair;
}

/** As `connect`, once both ends are up. Less than a Restart time passes. */
export async function connected(branch = { peer: FULL }, office = { peer: FULL }) {
  const pair = connect(branch, office);
  await pair.clock.run(2900);
  expect(pair.ends.map((end) => end.ends[0] ?? end.isUp)).toEqual([true, true]);
  return pair;
}

export { protocolOf };
export const protocolsOf = (end) => new Set(end.frames.map(protocolOf));

export async function expectTraffic({ clock, caller, answerer }) {
  const [there, back] = [text('Each packet for the office'), text('Each packet for the branch')];
  expect([caller.sendPacket(bytes(there)), answerer.sendPacket(bytes(back))]).toEqual([true, true]);
  await clock.run(10);
  expect([answerer.packets.at(-1), caller.packets.at(-1)]).toEqual([there, back]);
}

/** Lets both ends finish, checks that they have left nothing, and resolves to their ends. */
export async function endsOf({ clock, caller, answerer }) {
  await clock.run(300_000);
  return [await caller.end(), await answerer.end()];
}
