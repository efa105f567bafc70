import { createPublicKey } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { deferred } from '../../../actors/deferred.js';
import { CRYPT_PROVIDER } from '../../../actors/providers/crypt.js';
import * as NW from '../../../api/nw/index.js';
import { launch } from '../../support/cli.js';
import { eventually } from '../../support/eventually.js';
import { siteKeys } from '../../support/pki.js';
import { scratchFolder } from '../../support/scratch.js';
import { asRuntime, fails, fakeTimeouts, gives, OK, registered } from './support.js';

const bytes = (text) => new TextEncoder().encode(text);

/** Each callback notes its inputs, with bytes as text. A certificate is its subject, after `rsa ` or `dsa `. */
function recording(overrides = {}) {
  const calls = [];
  const answers = {
    pGetOwnCertificate: (subject, bDSA) => gives(bytes(`${bDSA ? 'dsa' : 'rsa'} ${subject}`)),
    pReceiveCertificate: (_, text) => gives({ szDName_Subject: text.slice(4), bDSA: text.startsWith('dsa') }),
    pForgetCertificate: () => NW.AVMNW_OK,
    pVerifySignature: () => NW.AVMNW_OK,
    pMakeSignature: () => gives(bytes('signature')),
    pRSAEncodeData: () => gives(bytes('wrapped')),
    pRSADecodeData: () => gives(bytes('secret')),
    ...overrides,
  };
  const noting = ([name, answer]) => [
    name,
    async (pPrivate, ...given) => {
      const inputs = given.map((input) => (input instanceof Uint8Array ? Buffer.from(input).toString() : input));
      calls.push([name, pPrivate, ...inputs]);
      return answer(...inputs);
    },
  ];
  return { calls, callbacks: Object.fromEntries(Object.entries(answers).map(noting)) };
}

async function providing(overrides = {}, subject = 'CN=a') {
  const [stateDir, { calls, callbacks }] = [scratchFolder(), recording(overrides)];
  const nw = await registered({ stateDir });
  const { value: semaphore } = await nw.AVMNW_CryptProvider_Register(callbacks, 'CN=centre', subject);
  const results = [];
  const serve = async () => {
    for await (const _ of semaphore) results.push(await nw.AVMNW_CryptProvider_Callback('mine'));
  };
  return { nw, stateDir, semaphore, calls, results, serve, runtime: await asRuntime(stateDir, CRYPT_PROVIDER) };
}

describe('a crypt provider', () => {
  it('needs all seven callbacks and both names, or for Step 1 two callbacks', async () => {
    const [nw, { callbacks }] = [await registered({ stateDir: scratchFolder() }), recording()];
    const { pRSAEncodeData, pRSADecodeData } = callbacks;
    for (const inputs of [
      [null, null, null],
      [{ pRSAEncodeData }, null, null],
      [callbacks, null, 'CN=a'],
      [callbacks, 'CN=centre', ''],
      ...Object.keys(callbacks).map((name) => [{ ...callbacks, [name]: null }, 'CN=centre', 'CN=a']),
    ]) {
      expect(await nw.AVMNW_CryptProvider_Register(...inputs)).toEqual(fails('ERROR_PARAM'));
    }
    expect(await nw.AVMNW_CryptProvider_Callback()).toEqual(fails('ERROR'));
    expect(await nw.AVMNW_CryptProvider_Unregister()).toEqual(fails('ERROR'));
    expect(await nw.AVMNW_CryptProvider_Register({ pRSAEncodeData, pRSADecodeData }, null, null)).toMatchObject(OK);
    expect(await nw.AVMNW_CryptProvider_Callback()).toEqual(OK);
    expect(await nw.AVMNW_CryptProvider_Unregister()).toEqual(OK);
  });

  it("gets each callback with the specification's inputs", async () => {
    const { runtime, calls, serve } = await providing();
    void serve();
    expect(await runtime.subject()).toBe('CN=a');
    expect(await runtime.ownCertificate('dsa')).toEqual(bytes('dsa CN=a'));
    expect(await runtime.receiveCertificate(1, bytes('rsa CN=b'))).toEqual({
      verdict: 'accepted',
      subject: 'CN=b',
      algorithm: 'rsa',
    });
    expect(await runtime.sign('dsa', bytes('data'))).toEqual(bytes('signature'));
    expect(await runtime.verify('CN=b', 'dsa', bytes('data'), bytes('signature'))).toBe(true);
    expect(await runtime.wrapKey('office', 'CN=b', bytes('secret'))).toEqual(bytes('wrapped'));
    expect(await runtime.unwrapKey('office', bytes('wrapped'))).toEqual(bytes('secret'));
    await runtime.release(1);
    await eventually(() =>
      expect(calls).toEqual([
        ['pGetOwnCertificate', 'mine', 'CN=a', true],
        ['pReceiveCertificate', 'mine', 8, 'rsa CN=b'],
        ['pMakeSignature', 'mine', true, 4, 'data'],
        ['pVerifySignature', 'mine', 'CN=b', true, 4, 'data', 9, 'signature'],
        ['pRSAEncodeData', 'mine', 'office', 'CN=b', 6, 'secret'],
        ['pRSADecodeData', 'mine', 'office', 7, 'wrapped'],
        ['pForgetCertificate', 'mine', 'CN=b', false],
      ]),
    );
  });

  it('has no subject in Step 1 mode, and keeps the bytes that it gives', async () => {
    const kept = bytes('secret');
    const { runtime, calls, serve } = await providing({ pRSADecodeData: () => gives(kept) }, null);
    void serve();
    expect(await runtime.subject()).toBeUndefined();
    await runtime.wrapKey('office', undefined, bytes('secret'));
    expect([await runtime.unwrapKey('office', bytes('wrapped')), kept]).toEqual([bytes('secret'), bytes('secret')]);
    expect(calls[0]).toEqual(['pRSAEncodeData', 'mine', 'office', null, 6, 'secret']);
  });

  it.each([
    [NW.AVMNW_CERT_INVALID, { verdict: 'invalid', reason: 'AVMNW_CERT_INVALID' }],
    [
      { result: NW.AVMNW_CERT_REJECT, message: 'not of our group' },
      { verdict: 'rejected', reason: 'not of our group' },
    ],
  ])('refuses a certificate with %j', async (answer, verdict) => {
    const { runtime, serve } = await providing({ pReceiveCertificate: () => answer });
    void serve();
    expect(await runtime.receiveCertificate(1, bytes('rsa CN=b'))).toEqual(verdict);
  });

  it.each([
    ['gives AVMNW_ERROR', () => NW.AVMNW_ERROR, OK],
    ['gives false', () => false, fails('ERROR')],
    ['gives nothing', () => {}, fails('ERROR')],
    ['throws', () => Promise.reject(new Error('no card')), fails('ERROR', { message: 'no card' })],
  ])('fails the query whose callback %s', async (_, answer, result) => {
    const all = Object.fromEntries(Object.keys(recording().callbacks).map((name) => [name, answer]));
    const [{ runtime, serve, results }, data] = [await providing(all), bytes('data')];
    void serve();
    await expect(runtime.ownCertificate('rsa')).rejects.toThrow(/provider/);
    await expect(runtime.receiveCertificate(1, data)).rejects.toThrow(/provider/);
    await expect(runtime.sign('dsa', data)).rejects.toThrow(/provider/);
    await expect(runtime.wrapKey('office', 'CN=b', data)).rejects.toThrow(/provider/);
    await expect(runtime.unwrapKey('office', data)).rejects.toThrow(/provider/);
    expect(await runtime.verify('CN=b', 'dsa', data, data).catch(() => false)).toBe(false);
    expect(results).toEqual(Array(6).fill(result));
  });

  it('is told if its AVMNW_OK lacks the output', async () => {
    const { runtime, serve, results } = await providing({ pMakeSignature: () => OK, pReceiveCertificate: () => OK });
    void serve();
    await expect(runtime.sign('dsa', bytes('data'))).rejects.toThrow('callback failed');
    await expect(runtime.receiveCertificate(1, bytes('data'))).rejects.toThrow('callback failed');
    expect(results.map(({ message }) => message)).toEqual([
      expect.stringContaining('bytes'),
      expect.stringContaining('bDSA'),
    ]);
  });

  it('misses a query after 20 s, but hears of a certificate to forget however late, and once', async () => {
    const { nw, runtime, semaphore, calls } = await providing();
    const accepted = runtime.receiveCertificate(1, bytes('dsa CN=b'));
    await semaphore.wait();
    await nw.AVMNW_CryptProvider_Callback();
    await accepted;
    fakeTimeouts();
    const late = runtime.sign('dsa', bytes('data')).catch(String);
    await Promise.all([runtime.release(1), semaphore.wait(), semaphore.wait()]);
    await vi.advanceTimersByTimeAsync(3_600_000);
    expect(await late).toContain('did not call back in time');
    for (let turn = 0; turn < 3; turn++) expect(await nw.AVMNW_CryptProvider_Callback()).toEqual(OK);
    expect(calls.map(([name]) => name)).toEqual(['pReceiveCertificate', 'pForgetCertificate']);
  });

  it('cannot unregister from inside a callback, but can beside one', async () => {
    const inside = deferred();
    const { nw, runtime, serve } = await providing({
      async pMakeSignature() {
        const { result } = await nw.AVMNW_Config_Open();
        inside.resolve([result, await nw.AVMNW_CryptProvider_Unregister(), await nw.AVMNW_Unregister()]);
        return new Promise(() => {});
      },
    });
    void serve();
    const signed = runtime.sign('dsa', bytes('data')).catch(String);
    expect(await inside.promise).toEqual([NW.AVMNW_OK, fails('ERROR'), fails('ERROR')]);
    expect(await nw.AVMNW_CryptProvider_Unregister()).toEqual(OK);
    expect(await signed).toContain('has gone');
  });

  it('may be the example, in a second process, which is the only one until it ends', async () => {
    const [keys, stateDir] = [scratchFolder(), scratchFolder()];
    const { rsa: privateKey } = await siteKeys('a');
    writeFileSync(join(keys, 'own.key'), privateKey.export({ type: 'pkcs8', format: 'pem' }));
    writeFileSync(join(keys, 'office.pub'), createPublicKey(privateKey).export({ type: 'spki', format: 'pem' }));
    const example = launch('examples/crypt-provider.ts', [keys, stateDir]);
    await example.waitFor('providing');
    const [runtime, nw] = [await asRuntime(stateDir, CRYPT_PROVIDER), await registered({ stateDir })];
    await expect(runtime.wrapKey('stranger', undefined, bytes('secret'))).rejects.toThrow('callback failed');
    const wrapped = await runtime.wrapKey('office', undefined, bytes('secret'));
    expect(await runtime.unwrapKey('office', wrapped)).toEqual(bytes('secret'));
    expect(await nw.AVMNW_CryptProvider_Register(recording().callbacks)).toEqual(fails('ERROR_BUSY'));
    expect(await example.kill('SIGINT')).toMatchObject({ status: 0, stderr: expect.stringContaining('stranger.pub') });
    expect(await nw.AVMNW_CryptProvider_Register(recording().callbacks)).toMatchObject(OK);
  });
});
