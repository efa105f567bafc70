import { execFileSync } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { describeWithPeer } from '../peers/require.js';
import { capitan, startCapitan } from '../support/cli.js';
import { ping, sites } from '../support/ppp.js';
import { lines, startRuntime } from '../support/runtime.js';
import { scratchFolder } from '../support/scratch.js';

describeWithPeer('tshark on the file of capitan trace', { tshark: 'tshark' }, () => {
  test('reads a call in progress and a new one, with directions and without the PAP password', async () => {
    const stateDir = scratchFolder();
    const file = join(stateDir, 'call.pcapng');
    const config = sites({ controllers: lines(), user: { inboundAuthentication: 'pap' } });
    const { router } = await startRuntime({ workers: 1, stateDir, config });
    const { id } = await router.dial('office');
    const trace = startCapitan(['trace', '--controller', '1', '--data', '--pcap', file, '--state-dir', stateDir]);
    await trace.waitFor('tracing');
    router.send(ping('192.0.2.10', '192.0.2.1'), id);
    await trace.waitFor('IP received plci=0x0101');
    await router.hangUp('office');
    await router.dial('office');
    await trace.waitFor('IPCP Configure-Ack received');
    const { stdout } = await trace.kill('SIGINT');

    const show = (filter, ...fields) => {
      const args = ['-r', file, '-Y', filter, '-T', 'fields', ...fields.flatMap((field) => ['-e', field])];
      return execFileSync('tshark', args, { encoding: 'utf8', stdio: 'pipe' }).split('\n').slice(0, -1);
    };
    expect(show('_ws.malformed or _ws.expert.severity >= warning', 'frame.number')).toEqual([]);
    expect(show('icmp', 'icmp.type', 'frame.p2p_dir', 'frame.packet_flags_direction', 'frame.comment')).toEqual([
      '8\t0\t0x00000002\tplci=0x0101',
      '0\t1\t0x00000001\tplci=0x0101',
    ]);
    const [login] = show('pap.code == 1', 'pap.peer_id', 'pap.password', 'frame.time_epoch');
    const [name, password, seconds] = login.split('\t');
    expect([name, password]).toEqual(['alice', '******']);
    expect(stdout).toContain(`${new Date(Math.round(seconds * 1000)).toISOString()} PAP Authenticate-Request sent`);
    expect(stdout).toContain('CONNECT_REQ');
    expect(stdout + readFileSync(file, 'latin1')).not.toContain('s3cret');
    expect(statSync(file).mode & 0o777).toBe(0o600);
  });
});

test('capitan trace names what is wrong with an option', async () => {
  const stateDir = scratchFolder();
  await startRuntime({ workers: 0, stateDir });
  const slips = [
    ['--only', 'lcp,smtp'],
    ['--plci', '1'],
    ['--pcap', join(stateDir, 'absent', 'file')],
  ];
  const results = await Promise.all(slips.map((slip) => capitan('trace', '--state-dir', stateDir, ...slip)));
  expect(results).toMatchObject(
    ['Expected some of capi, ppp, ', 'Expected a PLCI', 'no such file'].map((text) => ({
      status: 1,
      stderr: expect.stringContaining(text),
    })),
  );
});
