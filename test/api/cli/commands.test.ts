import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { capitan, startCapitan } from '../../support/cli.js';
import { sites } from '../../support/ppp.js';
import { lines, startRuntime } from '../../support/runtime.js';
import { scratchFolder } from '../../support/scratch.js';

function configFile(document) {
  const path = join(scratchFolder(), 'capitan.json');
  writeFileSync(path, JSON.stringify(document));
  return path;
}

test('demo shows a whole call between two workers', async () => {
  const { status, stdout, stderr } = await capitan('demo');
  expect([status, stderr]).toEqual([0, '']);
  expect(stdout).toMatch(
    /branch {2}worker 1 {2}dials.*office {2}worker 2 {2}CHAP proves.*192\.0\.2\.10.*has the reply.*cleared/s,
  );
});

test('serve, status, dial, trace and hangup work together, and SIGTERM ends it in order', async () => {
  const stateDir = ['--state-dir', scratchFolder()];
  const name = 'of"fice \u202e';
  const config = configFile(sites({ controllers: lines(), target: { name } }));
  const daemon = startCapitan(['serve', '--config', config, '--workers', '1', ...stateDir]);
  await daemon.waitFor('capitan ready\n');
  const trace = startCapitan(['trace', '--controller', '2', '--full', ...stateDir]);
  const [second] = await Promise.all([capitan('serve', '--workers', '0', ...stateDir), trace.waitFor('tracing')]);
  expect(second).toMatchObject({ status: 1, stderr: expect.stringContaining('another Capitan is running') });

  const dialled = JSON.parse((await capitan('dial', name, '--json', ...stateDir)).stdout);
  expect(dialled).toMatchObject({ peer: name, state: 'up', localAddress: '192.0.2.10' });
  await trace.waitFor('CallingPartyNumber="100"');
  const [text, json, unknown] = await Promise.all([
    capitan('status', ...stateDir),
    capitan('status', '--json', ...stateDir),
    capitan('dial', 'nobody', ...stateDir),
  ]);
  expect(text.stdout).toMatch(/alice +incoming +up +2 +100 +1 +192\.0\.2\.10/);
  expect(text.stdout).toContain('of"fice \\u202e');
  expect(JSON.parse(json.stdout).controllers).toMatchObject([{ number: 1, state: 'running' }, { number: 2 }]);
  expect(unknown).toMatchObject({ status: 1, stderr: 'capitan: no target is named "nobody"\n' });

  expect((await capitan('hangup', String(dialled.id), ...stateDir)).stdout).toContain('has ended');
  expect((await capitan('hangup', 'alice', ...stateDir)).stderr).toContain('"alice" has no connection');
  await capitan('dial', name, ...stateDir);
  daemon.child.kill('SIGTERM');
  const { status, stdout, stderr } = await daemon.exit;
  expect([status, stdout, (await trace.exit).status]).toEqual([0, 'capitan ready\n', 0]);
  expect(stderr.match(/INFO {2}connection ended .* cause=\w+-request why="/g)).toHaveLength(4);
  expect(stderr).not.toMatch(/s3cret|\u202e|ERROR/);
});

test('each failure to start is one line that names the cause', async () => {
  const serve = (...args) => capitan('serve', '--state-dir', scratchFolder(), ...args);
  const results = await Promise.all([
    serve('--workers', 'many'),
    serve('--config', configFile({ users: [{ name: 'a', inboundPasword: 'x' }] })),
    serve('--workers', '0', '--config', configFile({ controllers: [{ number: 1, driver: 'nonesuch' }] })),
    serve('--workers', '0', '--fritzbox', 'here'),
    capitan('status', '--state-dir', scratchFolder()),
  ]);
  expect(results.map(({ status, stdout }) => [status, stdout])).toEqual(Array(5).fill([1, '']));
  expect(results.map(({ stderr }) => stderr.split('\n')[0])).toEqual([
    expect.stringContaining('Expected a whole number from 0 to 64'),
    expect.stringContaining('did you mean "inboundPassword"'),
    expect.stringContaining('no driver is named "nonesuch"'),
    expect.stringContaining('expected HOST:PORT'),
    expect.stringContaining('no daemon is running'),
  ]);
});

test('decode takes hex as people paste it, and says what is wrong with it', async () => {
  const [words, piped, odd, short] = await Promise.all([
    capitan('decode', '0x0e00', '01:00', '04 82', '0700', '01010000', '9134'),
    startCapitan(['decode', '--json'], { input: '0E000100048207000101\r\n00009134\r\n' }).exit,
    capitan('decode', '0e0'),
    capitan('decode', '0e000100048207000101000091'),
  ]);
  expect(words.stdout).toBe('DISCONNECT_IND applId=1 number=7 address=0x00000101 Reason=0x3491 (user busy)\n');
  expect(JSON.parse(piped.stdout)).toMatchObject({ name: 'DISCONNECT_IND', Reason: 0x3491 });
  expect(odd).toMatchObject({ status: 1, stderr: 'capitan: expected pairs of hex digits, not "0e0"\n' });
  expect(short).toMatchObject({ status: 1, stderr: expect.stringContaining('states a length of 14 but has 13 bytes') });
});

test('--help has examples', async () => {
  for (const { stdout } of await Promise.all([capitan('--help'), capitan('serve', '--help')])) {
    expect(stdout).toMatch(/Examples:\n {2}capitan /);
  }
});

test('status has the IPX routes and services, and marks a connection that carries IPX', async () => {
  const stateDir = scratchFolder();
  const config = sites({
    controllers: lines(),
    user: { ipx: true },
    target: { ipx: true },
    ipxWanRoutes: [{ network: 0xcafe, target: 'office' }],
    sapServices: [{ name: 'FS', serviceType: 4, network: 0xcafe, socket: 0x451 }],
  });
  const runtime = await startRuntime({ workers: 0, stateDir, config });
  await runtime.router.dial('office');
  const { stdout } = await capitan('status', '--state-dir', stateDir);
  expect(stdout).toMatch(/IPX routes\n.*\n +0000cafe +office +2 +7\n/);
  expect(stdout).toMatch(/IPX services\n.*\n +FS +0004 +0000cafe:000000000001:0451 +2\n/);
  expect(stdout).toMatch(/alice .* 192\.0\.2\.10,IPX /);
  expect(await (await fetch((await runtime.web()).metrics)).text()).toContain('capitan_dropped_ipx_packets_total');
});
