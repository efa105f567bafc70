import { readdirSync, rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { branchAndOffice } from '../api/cli/branch.js';
import { capitan, capitanWith, refuses, save } from '../api/cli/support.js';
import { names, redisServer } from '../config/support.js';
import { REDIS } from '../peers/redis.js';
import { describeWithPeer } from '../peers/require.js';
import { makeToken, SOFTHSM } from '../peers/softhsm.js';
import { scratchFolder } from '../support/scratch.js';

describeWithPeer('config with Redis', REDIS, () => {
  test('import records it only in a state folder that is given, where export then finds it', async () => {
    const [{ url }, home, stateDir] = [await redisServer(), scratchFolder(), scratchFolder()];
    const env = { CAPITAN_REDIS: url, XDG_STATE_HOME: home };
    await capitanWith({ env }, 'config', 'import', save('users: [{ name: alice }]'));
    await capitan('config', 'import', save('users: [{ name: bob }]'), '--redis', url, '--state-dir', stateDir);
    expect([readdirSync(home), readdirSync(stateDir)]).toEqual([[], ['redis-url']]);
    const { stdout } = await capitan('config', 'export', '--json', '--state-dir', stateDir);
    expect(names(JSON.parse(stdout).users)).toEqual(['alice', 'bob']);
  });
});

describeWithPeer('serve with a smart card on SoftHSM', SOFTHSM, () => {
  test('places a call with the token that is named, given its PIN', async () => {
    const { site, serve } = await branchAndOffice();
    const { module, pin } = site.token({ label: 'branch card', pin: 'p1n of the card' });
    makeToken({ label: 'another' });
    for (const name of ['rsa.key', 'dsa.key']) rmSync(site.file(name));
    const flags = ['--workers', '1', '--pkcs11-module', module, '--pkcs11-token', 'branch card'];

    expect(await serve({ CAPITAN_PIN: pin }, ...flags.slice(0, -2))).toEqual(refuses('there are several tokens'));
    expect(await serve({ CAPITAN_PIN: '654321' }, ...flags)).toEqual(refuses('"branch card" refused the PIN'));
    const { status, stderr } = await serve({ CAPITAN_PIN: pin }, ...flags);
    expect([status, stderr]).toEqual([0, expect.stringMatching(/key store open .*smartCard=true/)]);
    expect(stderr).not.toContain(pin);
  });
});
