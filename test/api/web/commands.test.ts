import { expect, test, vi } from 'vitest';
import { capitan, startCapitan } from '../../support/cli.js';
import { startRuntime } from '../../support/runtime.js';
import { freePort, scratchFolder } from '../../support/scratch.js';
import { clientOf, soon } from './support.js';

async function serve(args, env = {}) {
  const daemon = startCapitan(['serve', '--workers', '0', ...args], { env });
  await daemon.waitFor('capitan ready');
  return daemon;
}

test('serve --http prints the URL before it is ready, and logs no token', async () => {
  const [port, token] = [await freePort(), 'a-token-of-my-own'];
  const daemon = await serve(['--http', `127.0.0.1:${port}`], { CAPITAN_HTTP_TOKEN: token });
  const line = `admin page: http://127.0.0.1:${port}/?token=${token}\n`;
  expect(daemon.stdout).toBe(`${line}capitan ready\n`);
  expect(await daemon.kill('SIGTERM')).toMatchObject({ status: 0, stderr: expect.not.stringContaining(token) });
});

test('serve --inspect alone takes a loopback port', async () => {
  const { stdout } = await serve(['--inspect']);
  const [, url] = /^inspector: (ws:\/\/127\.0\.0\.1:\d+\/inspect\?token=\S+)$/m.exec(stdout);
  const { events } = await clientOf(url).watch();
  await soon(() => expect(events[0]).toMatchObject({ type: '@xstate.actor' }));
});

test('"capitan web" switches the page on in a daemon that has none', async () => {
  const [stateDir, port] = [scratchFolder(), await freePort()];
  const runtime = await startRuntime({ workers: 0, stateDir });
  const { status, stdout, stderr } = await capitan('web', '--state-dir', stateDir, '--http', String(port));
  expect([status, stderr]).toEqual([0, '']);
  const { page } = await runtime.web();
  expect(stdout).toContain(`admin page: ${page}\n`);
  expect(new URL(page).port).toBe(String(port));
  expect(await clientOf(page).ask('overview')).toMatchObject({ name: 'capitan' });
});

test('demo --web keeps calls going, some of which fail, until it is stopped', async () => {
  const demo = startCapitan(['demo', '--web']);
  // It first makes its sites' keys, which can take long.
  await vi.waitFor(() => expect(demo.stdout).toContain('Ctrl-C'), { timeout: 180_000 });
  const { ask } = clientOf(/http:\S+/.exec(demo.stdout)[0]);
  await soon(async () => {
    const { connections, ended } = await ask('overview');
    expect(connections).toContainEqual(expect.objectContaining({ peer: 'branch', encryption: 256 }));
    expect(connections.some(({ links, bytesReceived }) => links.length === 2 && bytesReceived > 0)).toBe(true);
    expect(ended.map(({ end }) => end.cause)).toEqual(expect.arrayContaining(['call-failed', 'authentication-failed']));
  });
  expect(await demo.kill('SIGINT')).toMatchObject({ status: 0, stderr: '' });
}, 240_000);
