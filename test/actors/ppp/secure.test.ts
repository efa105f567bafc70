import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { AsyncDeframer, frameAsync } from '../../../wire/hdlc.js';
import { parseEcho } from '../../../wire/ip/icmp.js';
import { MULTILINK } from '../../../wire/multilink/fragment.js';
import { encodeFrame, Protocol, parseFrame } from '../../../wire/ppp/frame.js';
import { makePki } from '../../support/pki.js';
import { ping } from '../../support/ppp.js';
import { leftovers, plantSaboteur } from '../../support/runtime.js';
import { scratchFolder } from '../../support/scratch.js';
import { certified, twoSites } from '../../support/secure.js';

const soon = (check) => vi.waitFor(check, { timeout: 30_000 });
const MARK = Buffer.from('a mark in plain text');

async function pair(more = {}) {
  const pki = await makePki();
  return { pki, ours: await pki.site('branch', more), theirs: await pki.site('office') };
}

async function pingOffice({ branch, office }, sequence = 1) {
  await soon(() => expect(office.router.connections().map(({ state }) => state)).toContain('up'));
  const replied = once(branch.router, 'packet');
  branch.router.send(ping('192.0.2.10', '192.0.2.1', MARK, sequence));
  expect(parseEcho((await replied)[0])).toMatchObject({ sequence, data: new Uint8Array(MARK) });
}

/** The provider, and the list of what it is asked to forget. */
function watched(provider) {
  const forgotten = [];
  const forgetCertificate = (...name) => forgotten.push(name.join(' ')) && provider.forgetCertificate(...name);
  return { forgotten, provider: { ...provider, forgetCertificate } };
}

/** A line to `onward()`. Its `meddle` turns each of the caller's frames into those that arrive. */
async function tappedLine(onward) {
  const tap = { path: join(scratchFolder(), 'tap'), meddle: (frame) => [frame] };
  const server = createServer((caller) => {
    const answerer = connect(onward());
    const deframer = new AsyncDeframer(4096);
    caller.on('data', (chunk) => {
      for (const frame of deframer.push(chunk).flatMap(tap.meddle)) answerer.write(frameAsync(frame));
    });
    answerer.pipe(caller);
    caller.on('error', () => {}).on('close', () => answerer.end());
    answerer.on('error', () => caller.destroy());
  });
  onTestFinished(() => void server.close());
  await once(server.listen(tap.path), 'listening');
  return tap;
}

test('two sites with key stores on workers prove themselves, and no plaintext is on the line', async () => {
  const { ours, theirs } = await pair();
  const options = { workers: 1 };
  const sites = await twoSites({
    branch: { ...certified(ours, theirs), options },
    office: { ...certified(theirs, ours), options },
  });
  const frames = [];
  sites.branch.router.on('frame', (frame) => frames.push(frame));
  expect(await sites.branch.router.dial('office')).toMatchObject({ authentication: 'eap', encryption: 256 });
  await pingOffice(sites);
  expect(sites.office.router.connections()).toMatchObject([{ peer: 'branch', authentication: 'eap', encryption: 256 }]);
  expect(Buffer.concat(frames).includes('branch')).toBe(true);
  expect(Buffer.concat(frames).includes(MARK)).toBe(false);
  expect((await sites.office.status()).actors).toContain('worker/1/crypt-provider');
});

test('a new key under traffic loses no packet', async () => {
  const { ours, theirs } = await pair();
  const sites = await twoSites({ branch: certified(ours, theirs), office: certified(theirs, ours) });
  const { router } = sites.branch;
  await router.dial('office');
  await pingOffice(sites);
  const changes = [];
  router.on('progress', (_, step) => step.step === 'key-changed' && changes.push(step.direction));
  const replies = [];
  let sent = 0;
  const send = () => router.send(ping('192.0.2.10', '192.0.2.1', MARK, ++sent));
  router.on('packet', (packet) => replies.push(parseEcho(packet).sequence) && changes.length < 2 && send());
  for (let count = 0; count < 10; count++) send();
  router.rekey('office');
  sites.office.router.rekey();
  await soon(() => expect([changes.length, replies.length]).toEqual([2, sent]));
  expect(replies).toEqual(replies.map((_, index) => index + 1));
  expect(new Set(changes)).toEqual(new Set(['incoming', 'outgoing']));
});

test('altered, replayed and clear frames are dropped, and counted in the connection and the log', async () => {
  const { ours, theirs } = await pair();
  const tap = await tappedLine(() => sites.line);
  const sites = await twoSites({
    branch: { ...certified(ours, theirs), line: tap.path },
    office: certified(theirs, ours),
  });
  const { branch, office } = sites;
  await branch.router.dial('office');
  await pingOffice(sites);
  const dropped = () => office.router.connections()[0].dropped;
  expect(dropped()).toBeUndefined();

  const replies = [];
  branch.router.on('packet', (packet) => replies.push(parseEcho(packet).sequence));
  const clear = encodeFrame(Protocol.ip, ping('192.0.2.10', '192.0.2.1', MARK, 99), {});
  tap.meddle = (frame) => {
    if (parseFrame(frame).protocol !== Protocol.encrypted) return [frame];
    return [frame.with(20, frame[20] ^ 1), frame.subarray(0, -1), clear, frame, frame, frame, frame];
  };
  await pingOffice(sites, 2);
  // Only the first drop is reported at once. The others follow without another frame to prompt them.
  await soon(() => expect(dropped()).toEqual({ altered: 2, replayed: 3, cleartext: 1 }));

  // What is still unreported when the call ends is counted too.
  await pingOffice(sites, 3);
  await branch.router.hangUp('office');
  await soon(() =>
    expect(office.logged('connection ended')).toMatchObject([{ altered: 4, replayed: 6, cleartext: 2 }]),
  );
  expect(replies).toEqual([2, 3]);
  expect(branch.logged('connection ended')[0]).not.toHaveProperty('altered');
});

test('a suspended connection sleeps through a change of keys, refuses a weaker caller, and wakes with new keys', async () => {
  const { ours, theirs } = await pair();
  const tap = await tappedLine(() => sites.line);
  const sites = await twoSites({
    branch: {
      ...certified(ours, theirs, { shortHold: 2, outboundUsername: 'branch', outboundPassword: 'p' }),
      line: tap.path,
    },
    office: certified(theirs, ours, { shortHold: 600, inboundAuthentication: 'chap', inboundPassword: 'p' }),
  });
  const { branch, office } = sites;
  const oldFrames = [];
  const isEncrypted = (frame) => parseFrame(frame).protocol === Protocol.encrypted;
  tap.meddle = (frame) => (isEncrypted(frame) && oldFrames.push(frame), [frame]);
  await branch.router.dial('office');
  const connections = () => [branch, office].flatMap(({ router }) => router.connections());
  const asleep = [1, 1].map((id) => ({ id, state: 'suspended', encryption: 256 }));
  await soon(() => expect(connections()).toMatchObject(asleep));

  branch.router.rekey();
  office.router.rekey();
  await branch.config.import({ targets: [{ name: 'plain', outboundUsername: 'branch', outboundPassword: 'p' }] });
  await expect(branch.router.dial('plain')).rejects.toThrow('encryption-refused');
  await soon(() => expect(connections()).toMatchObject(asleep));
  expect(branch.logged('dialling').map(({ peer }) => peer)).toEqual(['office', 'plain']);

  // Under the old key this frame would pass, or count as replayed.
  await branch.config.import({ targets: [{ name: 'office', shortHold: 600 }] });
  tap.meddle = (frame) => [frame];
  expect(await branch.router.dial('office')).toMatchObject({ id: 1, encryption: 256 });
  await pingOffice(sites);
  tap.meddle = (frame) => [...oldFrames.splice(0).slice(-1), frame];
  await pingOffice(sites, 2);
  await soon(() =>
    expect(office.router.connections()).toMatchObject([{ id: 1, dropped: { altered: 1, replayed: 0 } }]),
  );
});

test('an encrypted bundle uses both its lines and changes keys, and takes no link that has only a password', async () => {
  const { ours, theirs } = await pair();
  const login = { outboundUsername: 'branch', outboundPassword: 'p', maxChannels: 3 };
  const sites = await twoSites({
    branch: certified(ours, theirs, { ...login, minChannels: 2 }),
    office: certified(theirs, ours, { inboundAuthentication: 'chap', inboundPassword: 'p', maxChannels: 3 }),
  });
  const { branch, office } = sites;
  await Promise.all([branch, office].map(({ config }) => config.import({ controllers: [{ number: 1, channels: 3 }] })));
  const frames = [];
  branch.router.on('frame', (frame) => frames.push(frame));
  await soon(() => branch.router.dial('office'));
  const bundled = [{ state: 'up', encryption: 256, links: [{}, {}] }];
  await soon(() => expect(office.router.connections()).toMatchObject(bundled));
  const steps = [];
  branch.router.on('progress', (_, { step }) => steps.push(step));
  branch.router.rekey();
  await soon(() => expect(steps).toContain('key-changed'));
  const replied = once(branch.router, 'packet');
  const data = new Uint8Array(Buffer.alloc(1400, MARK));
  branch.router.send(ping('192.0.2.10', '192.0.2.1', data));
  expect(parseEcho((await replied)[0]).data).toEqual(data);
  expect(
    Math.max(...frames.filter((frame) => parseFrame(frame).protocol === MULTILINK).map(({ length }) => length)),
  ).toSatisfy((longest) => longest > 600 && longest < 1000);
  expect(Buffer.concat(frames).includes(MARK)).toBe(false);

  // It comes from the same runtime, so it has the bundle's endpoint discriminator.
  await branch.config.import({ targets: [{ name: 'plain', ...login }] });
  await expect(branch.router.dial('plain')).rejects.toThrow('encryption-refused');
  await soon(() => expect(office.router.connections()).toMatchObject(bundled));
});

test('a certificate is forgotten once, when the last connection that needs it has ended', async () => {
  const { ours, theirs } = await pair();
  const sites = await twoSites({ branch: certified(ours, theirs), office: certified(undefined, ours) });
  const second = (await twoSites({ branch: { ...certified(ours, theirs), line: sites.line } })).branch;
  const { provider, forgotten } = watched(await theirs.open());
  await sites.office.providers.crypt(provider);
  await Promise.all([sites.branch.router.dial('office'), second.router.dial('office')]);
  await second.router.hangUp('office');
  await soon(() => expect(sites.office.ends).toHaveLength(1));

  // The remaining connection still needs the certificate for this.
  const changed = once(sites.office.router, 'progress');
  sites.office.router.rekey();
  expect([(await changed)[1].step, forgotten]).toEqual(['key-changed', []]);
  await sites.branch.router.hangUp('office');
  await soon(() => expect(forgotten).toEqual([`${ours.subject} rsa`, `${ours.subject} dsa`]));
  await sites.office.close();
  expect(forgotten).toHaveLength(2);
});

test('a worker that dies has its certificates forgotten', async () => {
  const { ours, theirs } = await pair();
  const sites = await twoSites({
    branch: certified(ours, theirs),
    office: { ...certified(undefined, ours), options: { workers: 1 } },
  });
  const { provider, forgotten } = watched(await theirs.open());
  await sites.office.providers.crypt(provider);
  const sabotage = await plantSaboteur(sites.office);
  await sites.branch.router.dial('office');
  sabotage('exits');
  await soon(() => expect(forgotten).toHaveLength(2));
});

test.each([
  ['its certificate is revoked', /was revoked/, ({ pki, ours }) => pki.revoke(ours)],
  [
    'the key store has been opened anew',
    /could not wrap a key/,
    async ({ office }) => {
      await office.config.import({ product: { closedUserGroups: 'staff' } });
      await soon(() => expect(office.logged('key store open')).toHaveLength(2));
    },
  ],
])('a connection ends at its next change of key once %s', async (_, detail, spoil) => {
  const { pki, ours, theirs } = await pair();
  const sites = await twoSites({ branch: certified(ours, theirs), office: certified(theirs, ours) });
  const { branch, office } = sites;
  await branch.router.dial('office');
  await spoil({ pki, ours, office });
  await pingOffice(sites);
  office.router.rekey();
  await soon(() =>
    expect(office.ends).toMatchObject([{ cause: 'rekey-failed', detail: expect.stringMatching(detail) }]),
  );
});

describe('the office refuses', () => {
  test.each([
    ['an expired certificate', 'certificate-invalid', /expired/, (pki) => pki.expiredSite('branch')],
    ['a foreign one', 'certificate-invalid', /issued by CN=Foreign centre/, (pki) => pki.foreignSite('branch')],
    ['a revoked one', 'certificate-invalid', /revoked/, (pki) => pki.revokedSite('branch')],
    ['one of another group', 'certificate-rejected', /group/, (pki) => pki.site('branch', { group: 'guests' })],
    ['one with another subject', 'wrong-subject', /CN=mallory/, (pki) => pki.site('mallory', { group: 'staff' })],
  ])('%s', async (_, cause, detail, makeSite) => {
    const pki = await makePki();
    const theirs = await pki.site('office', { group: 'staff' });
    const ours = await makeSite(pki);
    const expected = cause === 'wrong-subject' ? { subject: 'CN=branch' } : ours;
    const office = {
      ...certified(theirs, expected),
      product: { keyStore: theirs.folder, closedUserGroups: 'staff, others' },
    };
    const sites = await twoSites({ branch: certified(undefined, theirs), office });
    await sites.branch.providers.crypt(await ours.open());
    await expect(sites.branch.router.dial('office')).rejects.toThrow('cannot connect');
    await soon(() => expect(sites.office.ends).toMatchObject([{ cause, detail: expect.stringMatching(detail) }]));
    expect(await leftovers(sites.office)).toEqual([]);
  });
});

test('a target that needs a provider says so when there is none, and works once the key store is configured', async () => {
  const { ours, theirs } = await pair();
  const sites = await twoSites({ branch: certified(undefined, theirs), office: certified(theirs, ours) });
  await expect(sites.branch.router.dial('office')).rejects.toThrow('provider');
  expect(sites.branch.ends).toMatchObject([{ cause: 'no-provider' }]);
  await sites.branch.config.import({ product: { keyStore: ours.folder } });
  await soon(() => expect(sites.branch.logged('key store open')).toHaveLength(1));
  await expect(sites.branch.providers.crypt(await ours.open())).rejects.toThrow('another crypt provider is registered');
  expect(await sites.branch.router.dial('office')).toMatchObject({ encryption: 256 });
});

test('encrypted keys need their passphrase, which is never logged', async () => {
  const { ours, theirs } = await pair({ passphrase: 'open sesame' });
  await expect(twoSites({ branch: certified(ours, theirs) })).rejects.toThrow('passphrase');
  const { branch } = await twoSites({
    branch: { ...certified(ours, theirs), options: { keys: { passphrase: 'open sesame' } } },
  });
  expect(branch.logged('key store open')).toHaveLength(1);
  expect(JSON.stringify(branch.logs)).not.toContain('sesame');
});
