import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { describeWithPppd, startPppd } from '../peers/pppd.js';
import { describeWithPeer } from '../peers/require.js';
import { SOFTHSM } from '../peers/softhsm.js';
import { capitan } from '../support/cli.js';
import { makePki } from '../support/pki.js';
import { endsOf } from '../support/ppp.js';
import { startRuntime } from '../support/runtime.js';
import { scratchFolder } from '../support/scratch.js';
import { certified, twoSites } from '../support/secure.js';

describeWithPeer('tshark on the capture of the demo', { tshark: 'tshark' }, () => {
  test.each([
    ['finds the ping of a plain call', [], 2],
    ['finds no plaintext in a secure one', ['--secure'], 0],
  ])('%s', async (_, flags, pings) => {
    const file = join(scratchFolder(), 'call.pcap');
    expect(await capitan('demo', '--pcap', file, ...flags)).toMatchObject({ status: 0, stderr: '' });
    const count = (filter) =>
      execFileSync('tshark', ['-r', file, '-Y', filter], { encoding: 'utf8', stdio: 'pipe' }).split('\n').length - 1;
    expect([count('frame contains "Hello from Capitan" or ip'), count('_ws.malformed')]).toEqual([pings, 0]);
    expect(count('frame.len > 1000 and ppp.protocol == 0x0053')).toBe(2 - pings);
  });
});

describeWithPeer('a smart card on SoftHSM', SOFTHSM, () => {
  test('completes a call against a key store', async () => {
    const pki = await makePki();
    const [ours, theirs] = [await pki.site('branch'), await pki.site('office')];
    const { module, pin, token } = ours.token();
    const options = { workers: 1, keys: { smartCard: { module, pin, token } } };
    const { branch } = await twoSites({
      branch: { ...certified(ours, theirs), options },
      office: certified(theirs, ours),
    });
    expect(await branch.router.dial('office')).toMatchObject({ authentication: 'eap', encryption: 256 });
    expect(branch.logged('key store open')).toMatchObject([{ smartCard: true }]);
  });
});

describeWithPppd('real pppd, which has neither certificates nor ECP', () => {
  test('is cleanly refused by a target that needs encryption', async () => {
    const path = join(scratchFolder(), 'line');
    const pppd = startPppd({ line: `unix-listen:${path}`, options: ['10.9.0.1:10.9.0.2'] });
    const runtime = await startRuntime({
      workers: 0,
      config: {
        controllers: [{ number: 1, driver: 'stream', peer: path }],
        targets: [{ name: 'office', dataEncryption: 'twofish' }],
      },
    });
    await runtime.providers.crypt({ wrapKey: () => new Uint8Array(256), unwrapKey: expect.unreachable });
    const ends = endsOf(runtime);
    await pppd.ready;
    await expect(runtime.router.dial('office')).rejects.toThrow('cannot connect');
    await pppd.exit;
    expect(ends).toMatchObject([{ cause: 'encryption-refused' }]);
    expect(pppd.log()).toContain('LCP terminated by peer');
    expect(pppd.log()).not.toContain('rcvd [IPCP');
  });

  test('still logs in by CHAP where others use certificates', async () => {
    const pki = await makePki();
    const [ours, theirs] = [await pki.site('branch'), await pki.site('office')];
    const { office, line } = await twoSites({ office: certified(theirs, ours) });
    await office.config.import({ users: [{ name: 'alice', inboundPassword: 's3cret' }] });
    const pppd = startPppd({
      line: `unix:${line}`,
      secrets: ['alice * s3cret *'],
      run: 'ping -c1 -w5 192.0.2.1',
      options: ['user', 'alice'],
    });
    expect(await pppd.exit).toBe(0);
    await vi.waitFor(() =>
      expect(office.logged('connection up')).toMatchObject([{ peer: 'alice', authentication: 'chap' }]),
    );
  });
});
