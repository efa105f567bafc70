import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startCapitan } from '../../support/cli.js';
import { sites } from '../../support/ppp.js';
import { lines, startRuntime } from '../../support/runtime.js';
import { scratchFolder } from '../../support/scratch.js';
import { standIn } from '../nw/support.js';
import { capitan, capitanWith, prints, refuses, save } from './support.js';

test('demo shows a whole call between two workers, and captures it', async () => {
  const capture = join(scratchFolder(), 'call.pcap');
  expect(await capitan('demo', '--pcap', capture)).toEqual(
    prints(
      expect.stringMatching(
        /branch {2}worker 1 {2}dials.*office {2}worker 2 {2}CHAP proves.*192\.0\.2\.10.*has the reply.*cleared/s,
      ),
    ),
  );
  expect(readFileSync(capture, 'latin1')).toContain('Hello from Capitan.');
});

test('serve, status, dial, trace and hangup work together, and SIGTERM ends it in order', async () => {
  const stateDir = ['--state-dir', scratchFolder()];
  const steer = (...words) => capitan(...words, ...stateDir);
  const name = 'of"fice \u202e';
  const config = save(sites({ controllers: lines(), target: { name } }));
  const daemon = startCapitan(['serve', '--config', config, '--workers', '0', '--grace-seconds', '0', ...stateDir]);
  await daemon.waitFor('capitan ready\n');
  const trace = startCapitan(['trace', '--controller', '2', '--full', ...stateDir]);
  expect(await steer('serve', '--workers', '0')).toEqual(refuses('another Capitan is running'));
  await trace.waitFor('tracing');

  const dialled = JSON.parse((await steer('dial', name, '--json')).stdout);
  expect(dialled).toMatchObject({ peer: name, state: 'up', localAddress: '192.0.2.10' });
  await trace.waitFor('CallingPartyNumber="100"');
  const { stdout: text } = await steer('status');
  expect(text).toMatch(/alice +incoming +up +2 +100 +1 +192\.0\.2\.10/);
  expect(text).toContain('of"fice \\u202e');
  const { controllers } = JSON.parse((await steer('status', '--json')).stdout);
  expect(controllers).toMatchObject([{ number: 1, state: 'running' }, { number: 2 }]);
  expect(await steer('dial', 'nobody')).toEqual(refuses('capitan: no target is named "nobody"\n'));

  expect(await steer('hangup', 'alice', '--host', 'other')).toEqual(refuses('is not one of several hosts'));
  expect((await steer('hangup', String(dialled.id))).stdout).toContain('has ended');
  await expect.poll(async () => (await steer('status')).stdout, { timeout: 30_000 }).toContain('Connections: none');
  expect(await steer('hangup', 'alice')).toEqual(refuses('"alice" has no connection'));
  await steer('dial', name);
  const { status, stdout, stderr } = await daemon.kill('SIGTERM');
  expect([status, stdout, (await trace.exit).status]).toEqual([0, 'capitan ready\n', 0]);
  expect(stderr.match(/INFO {2}connection ended .* cause=\w+-request why="/g)).toHaveLength(4);
  expect(stderr).not.toMatch(/s3cret|\u202e|ERROR/);
});

test.each([
  [['--workers', 'many'], 'Expected a whole number from 0 to 64'],
  [['--config', { users: [{ name: 'a', inboundPasword: 'x' }] }], 'did you mean "inboundPassword"'],
  [['--config', { controllers: [{ number: 1, driver: 'nonesuch' }] }], 'no driver is named "nonesuch"'],
  [['--config', 'missing.yaml'], 'missing.yaml'],
  [['--driver', 'missing.js'], 'missing.js'],
  [['--state-dir', ''], 'the argument after --state-dir is empty'],
  [['--replace'], '--replace needs a file'],
  [['--fritzbox', 'here'], 'expected HOST:PORT'],
  [['--redis', 'db.example'], 'redis://'],
  [['--pkcs11-token', 'card'], '--pkcs11-token needs --pkcs11-module'],
  [['--pkcs11-module', 'card.so'], "needs the smart card's PIN in CAPITAN_PIN"],
])('serve %j fails with a line that names the cause, and leaves no signal caught', async (flags, cause) => {
  const words = flags.map((word) => (typeof word === 'string' ? word : save(word)));
  const listeners = process.listenerCount('SIGTERM');
  const { status, stdout, stderr } = await capitan('serve', '--workers', '0', ...words);
  expect({ status, stdout, stderr: stderr.split('\n')[0] }).toEqual(refuses(cause));
  expect(process.listenerCount('SIGTERM')).toBe(listeners);
});

test('serve reads CAPITAN_WORKERS as it does --workers', async () => {
  expect(await capitanWith({ env: { CAPITAN_WORKERS: '65' } }, 'serve')).toEqual(refuses("env 'CAPITAN_WORKERS'"));
});

test('serve takes a variable that is empty for one that is not set', async () => {
  const env = { CAPITAN_REDIS: '', CAPITAN_STATE_DIR: '', CAPITAN_HOST_NAME: '', CAPITAN_HTTP_TOKEN: '' };
  const { status, stdout, stderr } = await capitanWith({ env }, 'serve', '--workers', '0', '--json');
  expect([status, stdout]).toEqual([0, 'capitan ready\n']);
  expect(JSON.parse(stderr.trim().split('\n').at(-1))).toMatchObject({ message: 'stopping', because: 'SIGINT' });
});

test.each(['status', 'dial office', 'hangup office', 'trace', 'web'])('%s says that no daemon runs', async (line) => {
  expect(await capitan(...line.split(' '))).toEqual(refuses('no daemon is running'));
});

test.each(['status', 'calls', 'config export'])('%s says that a file is no state folder', async (line) => {
  expect(await capitan(...line.split(' '), '--state-dir', save(''))).toEqual(refuses('is not a folder'));
});

test('on a host that is cut off from Redis, hangup ends a tunnel, unless another host is named', async () => {
  const stateDir = scratchFolder();
  const ended = [];
  const control = {
    hangUp: () => Promise.reject(new Error('Redis is away')),
    hangUpTunnels(peer) {
      ended.push(peer);
      return [{ peer, state: 'down' }];
    },
  };
  await standIn(stateDir, control);
  const hangUp = (...words) => capitan('hangup', ...words, '--state-dir', stateDir);
  expect(await hangUp('shop', '--host', 'other')).toEqual(refuses('Redis is away'));
  expect(await hangUp('office')).toEqual(prints('the tunnel to office has ended\n'));
  expect(ended).toEqual(['office']);
});

test('decode takes hex as people paste it, and says what is wrong with it', async () => {
  expect(await capitan('decode', '0x0e00', '01:00', '04 82', '0700', '01010000', '9134')).toEqual(
    prints('DISCONNECT_IND applId=1 number=7 address=0x00000101 Reason=0x3491 (user busy)\n'),
  );
  const piped = await capitanWith({ input: '0E000100048207000101\r\n00009134\r\n' }, 'decode', '--json');
  expect(JSON.parse(piped.stdout)).toMatchObject({ name: 'DISCONNECT_IND', Reason: 0x3491 });
  expect(await capitan('decode', '0e0')).toEqual(refuses('capitan: expected pairs of hex digits, not "0e0"\n'));
  expect(await capitan('decode', '0e000100048207000101000091')).toEqual(refuses('a length of 14 but has 13 bytes'));
});

test('decode explains the number that a program prints', async () => {
  expect(await capitan('decode', '1009')).toEqual(prints('0x1009 (no such controller is running)\n'));
  const piped = await capitanWith({ input: '0x3491\n' }, 'decode', '--json');
  expect(JSON.parse(piped.stdout)).toEqual({ value: 0x3491, meaning: 'user busy' });
});

test('trace says why it ends when the daemon stops', async () => {
  const stateDir = scratchFolder();
  const runtime = await startRuntime({ workers: 0, stateDir });
  const traced = capitan('trace', '--state-dir', stateDir);
  await expect.poll(() => process.stderr.write.mock.calls.length, { timeout: 20_000 }).toBeGreaterThan(0);
  await runtime.close();
  expect(await traced).toMatchObject({ status: 0, stderr: expect.stringContaining('the daemon has ended the trace') });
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
