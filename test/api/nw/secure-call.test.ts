// The Crypt Provider API's "Example of Order of Function Calls", in a call between two runtimes.
import { describe, expect, it } from 'vitest';
import { launch } from '../../support/cli.js';
import { eventually } from '../../support/eventually.js';
import { makePki } from '../../support/pki.js';
import { scratchFolder } from '../../support/scratch.js';
import { SECURE, twoSites } from '../../support/secure.js';
import { OK, registered } from './support.js';

const COLUMN_A = /Receive|Verify|Encode|Forget/;

/** A site whose provider has registered before its runtime starts. */
async function site(own, other, isStep1) {
  const stateDir = scratchFolder();
  const words = [stateDir, own.folder, ...(isStep1 ? [other.file('rsa.pem')] : [])];
  const provider = launch('test/api/nw/recording-provider.ts', words);
  await provider.waitFor('registered');
  const peer = isStep1
    ? { inboundAuthentication: 'disabled', dataEncryption: 'twofish' }
    : { ...SECURE, certificateSubject: other.subject };
  const calls = () =>
    provider.stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  return { name: own.name, subject: own.subject, options: { stateDir }, peer, provider, calls };
}

async function connected({ isStep1 }) {
  const pki = await makePki();
  const [ours, theirs] = [await pki.site('branch'), await pki.site('office')];
  const [branch, office] = await Promise.all([site(ours, theirs, isStep1), site(theirs, ours, isStep1)]);
  const runtimes = await twoSites({ branch, office });
  await runtimes.branch.router.dial('office');
  await eventually(() => expect(runtimes.office.router.connections()).toMatchObject([{ state: 'up' }]));
  return { branch, office, runtimes };
}

/** Each site plays both columns of the table. These are A's calls as site A, and B's as site B. */
const columns = (a, b) => [
  a.calls().filter(([name]) => COLUMN_A.test(name)),
  b.calls().filter(([name]) => !COLUMN_A.test(name)),
];

describe('crypt providers in other processes', () => {
  it("get the calls of the specification's example, in both directions", async () => {
    const { branch, office, runtimes } = await connected({ isStep1: false });
    expect(JSON.stringify([branch.calls(), office.calls()])).not.toContain('Forget');
    await runtimes.branch.router.hangUp('office');
    await eventually(() => expect([branch.calls().length, office.calls().length]).toEqual([10, 10]));
    for (const { provider } of [branch, office]) expect(await provider.kill('SIGINT')).toMatchObject({ status: 0 });

    for (const [a, b] of [
      [branch, office],
      [office, branch],
    ]) {
      const [atA, atB] = columns(a, b);
      const [[, , , rsaCertificate], [, , , dsaCertificate], [, , challenge, sign], [, , data, sessionKey]] = atB;
      expect(atB).toEqual([
        ['GetOwnCertificate', b.subject, 'rsa', rsaCertificate],
        ['GetOwnCertificate', b.subject, 'dsa', dsaCertificate],
        ['MakeSignature', 'dsa', challenge, sign],
        ['RSADecodeData', a.name, data, sessionKey],
      ]);
      expect(atA).toEqual([
        ['ReceiveCertificate', rsaCertificate, b.subject, 'rsa'],
        ['ReceiveCertificate', dsaCertificate, b.subject, 'dsa'],
        ['VerifySignature', b.subject, 'dsa', challenge, sign],
        ['RSAEncodeData', b.name, b.subject, sessionKey, data],
        ['ForgetCertificate', b.subject, 'rsa'],
        ['ForgetCertificate', b.subject, 'dsa'],
      ]);
      // CEP, EAP and ECP follow each other, across both columns.
      expect(a.calls().map(([name]) => /Forget|Certificate|Signature|Data/.exec(name)[0])).toEqual([
        ...Array(4).fill('Certificate'),
        ...['Signature', 'Data', 'Forget'].flatMap((step) => [step, step]),
      ]);
    }
  });

  it('only encode and decode in Step 1 mode, and carry the new key of AVMNW_Connection_InvalidateSessionKey', async () => {
    const { branch, office, runtimes } = await connected({ isStep1: true });
    const nw = await registered(branch.options);
    expect(await nw.AVMNW_Connection_InvalidateSessionKey('office')).toEqual(OK);
    await eventually(() => expect([branch.calls().length, office.calls().length]).toEqual([3, 3]));
    expect(await runtimes.branch.router.hangUp('office')).toMatchObject([{ end: { cause: 'local-request' } }]);
    for (const { provider } of [branch, office]) await provider.kill('SIGINT');

    for (const [a, b, keys] of [
      [branch, office, 2],
      [office, branch, 1],
    ]) {
      const [atA, atB] = columns(a, b);
      expect(new Set(atB.map((call) => call.at(-1))).size).toBe(keys);
      expect(atB).toEqual(atA.map(([, , , sessionKey, data]) => ['RSADecodeData', a.name, data, sessionKey]));
      expect(atA.map((call) => call.slice(0, 3))).toEqual(Array(keys).fill(['RSAEncodeData', b.name, null]));
    }
  });
});
