import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { describeWithPeer } from '../../peers/require.js';
import { makeToken, SOFTHSM } from '../../peers/softhsm.js';
import { startCapitan } from '../../support/cli.js';
import { makePki } from '../../support/pki.js';
import { scratchFolder } from '../../support/scratch.js';
import { certified, twoSites } from '../../support/secure.js';

/** An office in this process, and the means to start its branch as a daemon. */
async function branchAndOffice(siteOptions = {}) {
  const pki = await makePki();
  const [site, theirs] = [await pki.site('branch', siteOptions), await pki.site('office')];
  const { line } = await twoSites({ office: certified(theirs, site) });
  const { product, peer } = certified(site, theirs);
  const config = join(scratchFolder(), 'branch.json');
  const controllers = [{ number: 1, driver: 'stream', peer: line }];
  writeFileSync(config, JSON.stringify({ product, controllers, targets: [{ name: 'office', ...peer }] }));

  function serve(flags, secrets = {}) {
    const stateDir = ['--state-dir', scratchFolder()];
    const env = { CAPITAN_PIN: undefined, CAPITAN_PASSPHRASE: undefined, ...secrets };
    const args = ['serve', '--config', config, '--workers', '1', '--log-level', 'debug', ...stateDir, ...flags];
    return Object.assign(startCapitan(args, { env }), { stateDir });
  }
  return { site, serve };
}

/** Gives the daemon's log. */
async function expectSecureCall(daemon) {
  await daemon.waitFor('capitan ready\n');
  const { stdout } = await startCapitan(['dial', 'office', '--json', ...daemon.stateDir]).exit;
  expect(JSON.parse(stdout)).toMatchObject({ state: 'up', authentication: 'eap', encryption: 256 });
  const { status, stderr } = await daemon.kill('SIGTERM');
  expect(status).toBe(0);
  return stderr;
}

async function expectRefusal(daemon, message) {
  expect(await daemon.exit).toEqual({ status: 1, stdout: '', stderr: expect.stringMatching(message) });
}

test('serve opens encrypted keys with CAPITAN_PASSPHRASE', async () => {
  const { serve } = await branchAndOffice({ passphrase: 'open sesame' });
  await Promise.all([
    expectRefusal(serve([]), /capitan: .*sa\.key cannot be used: it needs a passphrase\n$/),
    expectRefusal(serve([], { CAPITAN_PASSPHRASE: 'open barley' }), /capitan: .*the passphrase is wrong/),
  ]);
  expect(await expectSecureCall(serve([], { CAPITAN_PASSPHRASE: 'open sesame' }))).not.toContain('sesame');
});

test("serve says what a smart card's flags lack", async () => {
  const { serve } = await branchAndOffice();
  await Promise.all([
    expectRefusal(serve(['--pkcs11-token', 'card']), '--pkcs11-token needs --pkcs11-module'),
    expectRefusal(serve(['--pkcs11-module', 'card.so']), "needs the smart card's PIN in CAPITAN_PIN"),
  ]);
});

describeWithPeer('serve with a smart card on SoftHSM', SOFTHSM, () => {
  test('places a call with the token that is named, given its PIN', async () => {
    const { site, serve } = await branchAndOffice();
    const { module, pin } = site.token({ label: 'branch card', pin: 'p1n of the card' });
    makeToken({ label: 'another' });
    for (const name of ['rsa.key', 'dsa.key']) rmSync(site.file(name));
    const flags = ['--pkcs11-module', module, '--pkcs11-token', 'branch card'];

    await expectRefusal(serve(flags.slice(0, 2), { CAPITAN_PIN: pin }), 'there are several tokens');
    await expectRefusal(serve(flags, { CAPITAN_PIN: '654321' }), 'the token "branch card" refused the PIN');
    const log = await expectSecureCall(serve(flags, { CAPITAN_PIN: pin }));
    expect(log).toMatch(/key store open .*smartCard=true/);
    expect(log).not.toContain(pin);
  });
});
