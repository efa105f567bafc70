// test/interop/doctor.test.ts has Redis and what depends on privilege, and devices.test.ts has USB.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { chmodSync, existsSync, readdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { open } from '../../config/support.js';
import { startRuntime } from '../../support/runtime.js';
import { freePort, scratchFolder } from '../../support/scratch.js';
import { capitan, doctor, lacks, save } from './support.js';

async function holding(socket) {
  await once(socket, 'listening');
  onTestFinished(() => void socket.close());
  return socket.address().port;
}

test('a plain set-up passes, and no state folder is made', async () => {
  const stateDir = join(scratchFolder(), 'new', 'state');
  const { status, stdout, stderr } = await capitan('doctor', '--state-dir', stateDir);
  expect([status, stderr, existsSync(join(stateDir, '..'))]).toEqual([0, '', false]);
  expect(stdout).toMatch(
    /^ok +Node\.js +[\d.]+\nok +State folder .* will be made\n.*\nok +Drivers .*\n(ok|note) +koffi /,
  );
  expect(stdout).toMatch(/^(ok|note) +USB .*^(ok|note) +TUN /ms);
});

test('a failure is marked, has its cure below it, and sets the exit status', async () => {
  const { status, stdout, stderr } = await capitan('doctor', '--rcapi', 'here');
  expect(stdout).toMatch(/\nFAIL +--rcapi +"here" is no address\n +cure: write HOST:PORT, PORT or unix:PATH\n$/);
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^capitan: this set-up fails 1 of \d+ checks\n$/)]);
});

test.each([
  ['18.20.8', 'fail'],
  ['20.9.0', 'fail'],
  ['20.19.0', 'ok'],
  ['100.0.0', 'ok'],
])('Node.js %s: %s', async (value, status) => {
  const real = Object.getOwnPropertyDescriptor(process.versions, 'node');
  Object.defineProperty(process.versions, 'node', { value });
  onTestFinished(() => void Object.defineProperty(process.versions, 'node', real));
  const old = lacks('too old', 'install Node.js 20.19 or later');
  expect((await doctor())['Node.js']).toEqual(status === 'ok' ? { status, found: value } : old);
});

test('a state folder that is a file, is open to others, or holds a damaged store', async () => {
  const stateDir = scratchFolder();
  await (await open({ stateDir })).import({ users: [{ name: 'alice' }] });
  const store = join(
    stateDir,
    readdirSync(stateDir).find((name) => name.endsWith('.json')),
  );
  writeFileSync(store, '{ "forma');
  chmodSync(stateDir, 0o755);
  expect(await doctor('--state-dir', stateDir)).toMatchObject({
    'State folder': lacks('other users have access', `chmod 700 ${stateDir}`, 'note'),
    Store: lacks(store, 'restore the file from a backup'),
  });
  expect((await doctor('--state-dir', store))['State folder']).toEqual(lacks('is not a folder', '--state-dir'));
});

test('the file is checked together with what is stored, which stays as it is', async () => {
  const stateDir = scratchFolder();
  const database = await open({ stateDir });
  await database.import({ usergroups: [{ name: 'staff' }] });
  const file = save('users:\n- { name: bob, usergroup: staff }');
  const check = async (...flags) => (await doctor('--config', file, '--state-dir', stateDir, ...flags)).Configuration;
  expect(await check()).toEqual({ status: 'ok', found: `${file} is valid` });
  expect(await check('--replace')).toEqual(lacks(`${file}:2: `, 'correct the file'));
  await database.sync();
  expect(database.export()).toEqual({ product: {}, usergroups: [{ name: 'staff' }] });
});

test('ports that are free are let go again; those in use, or named twice, fail', async () => {
  const tcp = await holding(createServer().listen(0, '127.0.0.1'));
  const udp = await holding(createSocket('udp4').bind(0, '127.0.0.1'));
  const free = await freePort();
  const controllers = [
    { number: 1, driver: 'stream', listen: `127.0.0.1:${free}` },
    { number: 2, driver: 'sip', listen: `127.0.0.1:${udp}` },
  ];
  expect(await doctor('--config', save({ controllers }), '--rcapi', `${tcp}`, '--http', `${free}`)).toMatchObject({
    'Controller 1': { status: 'ok', found: `TCP 127.0.0.1:${free} is free` },
    'Controller 2': lacks('is in use', `ss -lnp --udp sport = ${udp}`),
    '--rcapi': lacks('is in use', `ss -lnp --tcp sport = ${tcp}`),
    '--http': lacks('is also that of Controller 1', 'choose another port'),
  });
  expect((await doctor('--http', `${free}`))['--http'].status).toBe('ok');
});

test("a socket's path must be in a folder that exists, be no other file, and not be for HTTP", async () => {
  const [folder, file] = [scratchFolder(), save('')];
  expect(await doctor('--fritzbox', file, '--rcapi', `${folder}/no/s`, '--http', `${folder}/s`)).toMatchObject({
    '--fritzbox': lacks('is no socket', 'choose another path'),
    '--rcapi': lacks(`there is no ${folder}/no`, 'make that folder'),
    '--http': lacks('no address for HTTP', 'HOST:PORT or PORT'),
  });
});

test("a running daemon's own port and socket are no failure", async () => {
  const [stateDir, fritzbox, rcapi] = [scratchFolder(), `${await freePort()}`, join(scratchFolder(), 'rcapi')];
  await startRuntime({ workers: 0, stateDir, fritzbox, rcapi });
  expect(await doctor('--state-dir', stateDir, '--fritzbox', fritzbox, '--rcapi', rcapi)).toMatchObject({
    'State folder': { status: 'ok', found: `a daemon runs in ${stateDir}` },
    '--fritzbox': lacks('presumably by the running daemon', 'choose another port', 'note'),
    '--rcapi': lacks('presumably by the running daemon', 'choose another path', 'note'),
  });
});

test('files and drivers that the set-up names must be there', async () => {
  const missing = join(scratchFolder(), 'missing');
  const config = save({
    product: { keyStore: missing },
    controllers: [
      { number: 1, driver: 'serial', device: missing },
      { number: 2, driver: 'mine' },
    ],
  });
  expect(await doctor('--config', config)).toMatchObject({
    'Key store': lacks(`there is no ${missing}`, 'capitan pki issue'),
    'Controller 1': lacks(`there is no ${missing}`, 'capitan devices'),
    'Controller 2': lacks('no driver is named "mine"', '--driver'),
  });
  const withCode = await doctor('--config', config, '--driver', missing, '--pkcs11-module', missing);
  expect(withCode).not.toHaveProperty(['Controller 2']);
  expect(withCode).toMatchObject({
    '--driver': lacks(missing, 'correct the path'),
    '--pkcs11-module': lacks(missing, 'correct the path'),
    PIN: lacks('CAPITAN_PIN is not set', 'set it', 'note'),
  });
});

test('IPsec needs the socket of strongSwan', async () => {
  const ipsecSocket = join(scratchFolder(), 'charon.vici');
  const config = save({ product: { ipsecSocket }, ipsecPeers: [{ name: 'office' }] });
  const { Configuration, IPsec } = await doctor('--config', config);
  expect(IPsec, Configuration.found).toEqual(lacks(`there is no ${ipsecSocket}`, 'start strongSwan'));
});

test('a Redis that does not answer is named without its password', async () => {
  const { Store } = await doctor('--redis', `redis://:s3cret@127.0.0.1:${await freePort()}`);
  expect(Store).toEqual(lacks('127.0.0.1', 'start Redis'));
  expect(Store.found).not.toContain('s3cret');
});

test('notes a host that has no controller, as after a slip in hostName', async () => {
  const flags = ['--config', save({ controllers: [{ number: 1, hostName: 'berlin' }] }), '--host-name'];
  expect((await doctor(...flags, 'brelin')).Controllers).toEqual(lacks('has none', 'hostName', 'note'));
  expect((await doctor(...flags, 'berlin')).Controllers).toBeUndefined();
});
