import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { openSmartCard } from '../../providers/smart-card.js';
import { describeWithPeer } from '../peers/require.js';
import { makeToken, pkcs11js, resetModule, SOFTHSM, softhsm } from '../peers/softhsm.js';
import { built } from '../support/built.js';
import { introduce, makePki, siteKeys, worksWith } from '../support/pki.js';

const DATA = Uint8Array.of(1, 2, 3);

/** Opens the card, says so with a signature, and keeps the card busy until it is killed. */
const WORKER = `
  const { parentPort, workerData } = require('node:worker_threads');
  const { openSmartCard } = require(${JSON.stringify(built('providers/smart-card.ts'))});
  openSmartCard(workerData).then(async (card) => {
    parentPort.postMessage(await card.sign('dsa', Uint8Array.of(1, 2, 3)));
    for (;;) await card.sign('rsa', Uint8Array.of(4));
  });`;

async function open(options) {
  const card = await openSmartCard(options);
  onTestFinished(() => card.close());
  return card;
}

async function cardAndPeer(siteOptions = {}) {
  const pki = await makePki();
  const [a, b] = [await pki.site('a', siteOptions), await pki.site('b')];
  return { pki, a, b, peer: await b.open() };
}

/** Watches a function of the module, in the providers that are opened from now on. */
const spyOnModule = (name) => vi.spyOn(Object.getPrototypeOf(pkcs11js().PKCS11.prototype), name);

describeWithPeer('smart cards on SoftHSM', SOFTHSM, () => {
  afterEach(() => vi.restoreAllMocks());

  test('a card and a key store work with each other', async () => {
    const { a, peer } = await cardAndPeer();
    const options = a.token();
    for (const name of ['rsa.key', 'dsa.key']) rmSync(a.file(name));
    const card = await open(options);
    expect(card).toMatchObject({ subject: 'CN=a', issuer: 'CN=Test centre' });
    expect([await worksWith(card, peer), await worksWith(peer, card)]).toEqual([true, true]);
  });

  test('finds its certificates on the token, and its keys among others', async () => {
    const { a, b, peer } = await cardAndPeer();
    const files = (ending, ...sites) =>
      sites.flatMap((site) => [site.file(`rsa.${ending}`), site.file(`dsa.${ending}`)]);
    const options = a.token({ keys: files('key', b, a), certificates: [...files('pem', a), a.file('centre.pem')] });
    for (const file of files('pem', a)) rmSync(file);
    expect(await worksWith(await open(options), peer)).toBe(true);
    rmSync(a.file('centre.pem'));
    await expect(open(options)).rejects.toThrow('holds no certificate of a trust centre');
  });

  test('signs many times at once, with a DSA key whose q is shorter than the hash', async () => {
    const dsa = generateKeyPairSync('dsa', { modulusLength: 2048, divisorLength: 224 }).privateKey;
    const { a, peer } = await cardAndPeer({ keys: { ...(await siteKeys('a')), dsa } });
    const card = await open(a.token());
    await introduce(card, peer);
    const signing = Promise.all(Array.from({ length: 256 }, async () => card.sign('dsa', DATA)));
    await expect(card.sign('dsa', DATA)).rejects.toThrow('256 operations are waiting for the smart card');
    for (const signature of await signing) expect(await peer.verify('CN=a', 'dsa', DATA, signature)).toBe(true);
  });

  test('256 operations wait for a card', async () => {
    const card = await open((await cardAndPeer()).a.token());
    const outcomes = await Promise.allSettled(Array.from({ length: 257 }, async () => card.sign('dsa', DATA)));
    expect(outcomes.findIndex(({ status }) => status === 'rejected')).toBe(256);
    expect(outcomes[256].reason.message).toContain('256 operations are waiting');
  });

  test('makes the same trust decision as the key store', async () => {
    const { pki, a, b } = await cardAndPeer();
    const card = await open({ ...a.token(), groups: ['sales'] });
    expect(card.receiveCertificate(b.certificate('rsa'))).toMatchObject({ verdict: 'rejected' });
    await pki.revoke(b);
    expect(card.receiveCertificate(b.certificate('rsa'))).toMatchObject({ verdict: 'invalid' });
  });

  test('all failures to unwrap look alike, and leave the card usable', async () => {
    const { a, peer } = await cardAndPeer();
    const card = await open(a.token());
    for (const bad of [new Uint8Array(256), new Uint8Array(256).fill(1), new Uint8Array(256).fill(255), DATA]) {
      await expect(card.unwrapKey('b', bad)).rejects.toThrow(/^the key cannot be unwrapped$/);
    }
    expect(await worksWith(card, peer)).toBe(true);
  });

  test('finds its keys on a module that gives one object at a time', async () => {
    const { a, b, peer } = await cardAndPeer();
    const keys = [b, a, b].flatMap((site) => [site.file('rsa.key'), site.file('dsa.key')]);
    const options = a.token({ keys });
    const { C_FindObjects } = Object.getPrototypeOf(pkcs11js().PKCS11.prototype);
    spyOnModule('C_FindObjects').mockImplementation(function (session) {
      return C_FindObjects.call(this, session, 1);
    });
    expect(await worksWith(await open(options), peer)).toBe(true);
  });

  test('a wrong PIN is tried once', async () => {
    const options = (await cardAndPeer()).a.token();
    const login = spyOnModule('C_Login');
    await expect(open({ ...options, pin: '654321' })).rejects.toThrow(
      new Error('the token "card" refused the PIN (CKR_PIN_INCORRECT), which is not tried again'),
    );
    expect(login).toHaveBeenCalledOnce();
  });

  test('a PIN that stops working is tried once, too', async () => {
    const login = spyOnModule('C_Login');
    const card = await open((await cardAndPeer()).a.token());
    resetModule();
    login.mockClear().mockImplementation(() => {
      throw new Error('CKR_PIN_INCORRECT:160');
    });
    for (let count = 0; count < 3; count++) await expect(card.sign('rsa', DATA)).rejects.toThrow('refused the PIN');
    expect(login).toHaveBeenCalledOnce();
  });

  test("a card's last try is left to its owner", async () => {
    const options = (await cardAndPeer()).a.token();
    const { CKF_TOKEN_INITIALIZED, CKF_USER_PIN_FINAL_TRY } = pkcs11js();
    const flags = CKF_TOKEN_INITIALIZED | CKF_USER_PIN_FINAL_TRY;
    // SoftHSM never locks, so its answer is replaced. Its spare slot is the second.
    spyOnModule('C_GetTokenInfo')
      .mockReturnValueOnce({ label: 'card', serialNumber: '1', flags })
      .mockReturnValueOnce({ label: '', serialNumber: '', flags: 0 });
    const login = spyOnModule('C_Login');
    await expect(open(options)).rejects.toThrow('one more wrong PIN would lock the token "card"');
    expect(login).not.toHaveBeenCalled();
  });

  test('chooses the token by label, and names those that are there', async () => {
    const options = (await cardAndPeer()).a.token();
    await (await open({ ...options, token: undefined })).close();
    makeToken({ label: 'empty' });
    await expect(open({ ...options, token: undefined })).rejects.toThrow(/several tokens.*"empty" \(\w+\)/);
    await expect(open({ ...options, token: 'x' })).rejects.toThrow(/there is no token "x", only .*"card"/);
    await expect(open({ ...options, token: 'empty' })).rejects.toThrow('no certificate was found with its private key');
    await expect(open({ ...options, module: '/no/such.so' })).rejects.toThrow('module /no/such.so cannot be loaded');
  });

  test('logs in again after losing its session, but never on another card', async () => {
    const { a, peer } = await cardAndPeer();
    const login = spyOnModule('C_Login');
    const card = await open(a.token());
    resetModule();
    expect(await worksWith(card, peer)).toBe(true);
    softhsm('--delete-token', '--token', 'card');
    resetModule();
    await expect(card.sign('dsa', DATA)).rejects.toThrow('no smart card is present');
    a.token();
    await expect(card.sign('dsa', DATA)).rejects.toThrow('there is no token');
    expect(login).toHaveBeenCalledTimes(2);
  });

  test('closing one provider leaves another working, and closing the last logs out', async () => {
    const { a, peer } = await cardAndPeer();
    const options = a.token();
    const [first, second] = [await open(options), await open(options)];
    await first.close();
    await expect(first.sign('dsa', DATA)).rejects.toThrow('has been closed');
    expect(await worksWith(second, peer)).toBe(true);
    await second.close();
    await expect(open({ ...options, pin: '654321' })).rejects.toThrow('refused the PIN');
  });

  test('works on a worker, and again after that was killed in mid-operation', async () => {
    const { a, peer } = await cardAndPeer();
    const workerData = a.token();
    await peer.receiveCertificate(a.certificate('dsa'));
    for (let round = 0; round < 3; round++) {
      const worker = new Worker(WORKER, { eval: true, workerData });
      const [signature] = await once(worker, 'message').finally(() => worker.terminate());
      expect(peer.verify('CN=a', 'dsa', DATA, signature)).toBe(true);
    }
  });
});
