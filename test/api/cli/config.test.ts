import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { names, open } from '../../config/support.js';
import { scratchFolder } from '../../support/scratch.js';
import { registered } from '../nw/support.js';
import { capitan, capitanWith, doctor, lacks, prints, refuses, save } from './support.js';

const SITE = {
  users: [{ name: 'alice', inboundPassword: 's3cret', comment: 'first\nsecond \u202e\u2028 😀' }],
  targets: [{ name: 'office', isdnNumber: '0301234' }],
};

/** A state folder that holds SITE, and the command for it. */
async function site() {
  const stateDir = scratchFolder();
  const database = await open({ stateDir });
  await database.import(SITE);
  const stored = () => database.sync().then(() => database.export({ secrets: true }));
  return { stateDir, stored, config: (...words) => capitan('config', ...words, '--state-dir', stateDir) };
}

test('import merges by key, and with --replace removes all else but passwords', async () => {
  const { config, stored } = await site();
  const file = save('users:\n- { name: alice, echoLimit: 3 }\n- { name: bob, inboundPassword: pw }');
  expect(await config('import', file)).toEqual(prints('1 created, 1 updated, 0 deleted\n'));
  expect(await stored()).toMatchObject({ ...SITE, users: [{ ...SITE.users[0], echoLimit: 3 }, { name: 'bob' }] });
  expect(JSON.parse((await config('import', file, '--replace', '--json')).stdout)).toMatchObject({
    created: 0,
    updated: 1,
    deleted: 1,
    changes: [
      { key: 'office', kind: 'deleted' },
      { key: 'alice', kind: 'updated' },
    ],
  });
  const users = [
    { name: 'alice', inboundPassword: 's3cret', echoLimit: 3 },
    { name: 'bob', inboundPassword: 'pw' },
  ];
  expect(await stored()).toEqual({ product: {}, users });
});

test('import is all or nothing, and says where the error is', async () => {
  const { config, stored } = await site();
  const file = save('users:\n- name: bob\n- name: carol\n  usergroup: staff');
  expect(await config('import', file, '--replace')).toEqual(
    refuses(`capitan: ${file}:4: users "carol": usergroup: usergroups "staff" does not exist\n`),
  );
  expect(await stored()).toEqual({ product: {}, ...SITE });
});

test('export leaves out passwords, and importing it keeps them', async () => {
  const { config, stored } = await site();
  const { stdout } = await config('export');
  expect(stdout).toContain('isdnNumber: "0301234"');
  expect(stdout).not.toMatch(/s3cret|\u202e/);
  expect(await config('import', save(stdout), '--replace')).toEqual(prints('0 created, 0 updated, 0 deleted\n'));
  expect(await stored()).toEqual({ product: {}, ...SITE });
});

test('export --secrets --json is a whole backup', async () => {
  const { config } = await site();
  expect(JSON.parse((await config('export', '--secrets', '--json')).stdout)).toEqual({ product: {}, ...SITE });
});

test('check takes a file by itself or against the store that is named, and changes nothing', async () => {
  const { config, stored } = await site();
  const file = save('ipWanRoutes:\n- { route: 10.0.0.0/8, target: office }');
  expect([await capitan('config', 'check', file), await config('check', file)]).toEqual([
    refuses('targets "office" does not exist in this file; --state-dir or --redis adds what is stored'),
    prints(`${file} is valid; an import would give 1 created, 0 updated, 0 deleted\n`),
  ]);
  expect(await config('check', file, '--replace')).toEqual(
    refuses(`${file}:2: ipWanRoutes ["10.0.0.0/8","office"]: target: targets "office" is not in the file`),
  );
  expect(await stored()).toEqual({ product: {}, ...SITE });
});

test('check --replace tells what would be deleted, as the import then does', async () => {
  const { config } = await site();
  const words = [save('users: [{ name: alice }, { name: bob, inboundPassword: pw }]'), '--replace', '--json'];
  const foretold = JSON.parse((await config('check', ...words)).stdout);
  expect(foretold).toMatchObject({ valid: true, created: 1, updated: 1, deleted: 1 });
  expect(foretold.changes).toEqual(JSON.parse((await config('import', ...words)).stdout).changes);
});

test('import reads standard input', async () => {
  const { stateDir, stored } = await site();
  const pipe = (input) => capitanWith({ input }, 'config', 'import', '-', '--state-dir', stateDir);
  expect(await pipe('users: [{ name: alice, inboundPassword: new }]')).toMatchObject({ status: 0 });
  expect((await stored()).users[0].inboundPassword).toBe('new');
  expect(await pipe('users: 3')).toEqual(refuses('standard input:1: users: expected a list'));
});

test('import says so if it makes a state folder', async () => {
  const stateDir = join(scratchFolder(), 'mistyped');
  const { stderr } = await capitan('config', 'import', save(SITE), '--state-dir', stateDir);
  expect(stderr).toContain(`${stateDir} is a new state folder`);
});

test('import names the new users who lack a password that they need', async () => {
  const { config } = await site();
  const users = [
    { name: 'guest', inboundAuthentication: 'disabled' },
    ...'abcdefg'.split('').map((name) => ({ name })),
  ];
  expect((await config('import', save({ users }))).stderr).toMatch(/inboundPassword.*: a, b, c, d, e and 2 more\n$/);
  const radiusServers = [{ name: 'main', host: '127.0.0.1', secret: 'a-long-random-secret' }];
  expect((await config('import', save({ users: [{ name: 'h' }], radiusServers }))).stderr).toBe('');
});

test('remove deletes all that are named, or none', async () => {
  const { config, stored } = await site();
  await config('import', save('users: [{ name: bob }, { name: carol }]'));
  expect(await config('remove', 'users', 'bob', 'dave')).toEqual(refuses('users "dave": not found'));
  expect(await config('remove', 'user', 'bob')).toEqual(refuses('usergroups, users'));
  expect(await config('remove', 'users', 'bob', 'carol')).toEqual(prints('0 created, 0 updated, 2 deleted\n'));
  expect(await stored()).toEqual({ product: {}, ...SITE });
});

test('remove takes the parts of a key, and leaves what is referred to', async () => {
  const { config, stored } = await site();
  const controllers = [{ number: 1 }, { number: 1, hostName: 'berlin' }];
  await config('import', save({ controllers, ipWanRoutes: [{ route: '10.0.0.0/8', target: 'office' }] }));
  expect(await config('remove', 'targets', 'office')).toEqual(refuses('cannot be deleted while ipWanRoutes'));
  expect(await config('remove', 'ipWanRoutes', '10.0.0.0/8')).toEqual(refuses('one at a time, by route and target'));
  await config('remove', 'ipWanRoutes', '10.0.0.0/8', 'office');
  await config('remove', 'controllers', '1', 'berlin');
  expect(await stored()).toEqual({ product: {}, ...SITE, controllers: [{ number: 1 }] });
  await config('remove', 'controllers', '1');
  expect(await stored()).toEqual({ product: {}, ...SITE });
});

test('export makes no state folder', async () => {
  const stateDir = join(scratchFolder(), 'mistyped');
  expect(await capitan('config', 'export', '--state-dir', stateDir)).toEqual(refuses('there is no configuration in'));
  expect(existsSync(stateDir)).toBe(false);
});

test("import yields to an NW client that has the configuration open, and to the NW API's locks", async () => {
  const { config, stateDir, stored } = await site();
  const nw = await registered({ stateDir });
  const [user, target] = [save('users: [{ name: bob }]'), save('targets: [{ name: shop }]')];
  await nw.AVMNW_Config_Open();
  expect(await config('import', user)).toEqual(refuses('another program has the configuration open'));
  await nw.AVMNW_Config_Close();

  await nw.AVMNW_Config_Lock(true);
  expect(await config('import', user)).toEqual(refuses('while AVMNW_Config_Lock has'));
  expect(await capitan('serve', '--config', user, '--state-dir', stateDir)).toEqual(refuses('AVMNW_Config_Lock has'));
  expect(await config('remove', 'users', 'alice')).toEqual(refuses('while AVMNW_Config_Lock has'));
  await nw.AVMNW_Config_Lock(false);

  await nw.AVMNW_Config_Lock_MPRI(true);
  expect(await config('import', target)).toEqual(refuses('while AVMNW_Config_Lock_MPRI has'));
  expect(await config('import', user)).toMatchObject({ status: 0 });
  const { users, targets } = await stored();
  expect([names(users), names(targets)]).toEqual([['alice', 'bob'], ['office']]);
});

test.each([
  [{ driver: 'sip', listen: '127.0.0.1:5060' }, 'the sip driver needs `peer` as HOST:PORT'],
  [{ driver: 'stream' }, 'the stream driver needs `listen`, `peer` or both'],
  [{ driver: 'remote' }, 'the remote driver needs `peer`'],
  [{ driver: 'pppoe' }, 'the pppoe driver, which is the default'],
  [{ driver: 'serial', device: '/none' }, 'the serial driver needs `atProfile`'],
])('check, import and doctor tell of a controller that cannot start: %j', async (settings, text) => {
  const { config } = await site();
  const file = save({ controllers: [{ number: 3, ...settings }] });
  const fault = `controller 3: ${text}`;
  expect(await capitan('config', 'check', file)).toEqual(refuses(fault));
  expect((await doctor('--config', file)).Drivers).toEqual(lacks(fault, 'correct'));
  expect(await config('import', file)).toMatchObject({ status: 0, stderr: expect.stringContaining(fault) });
});

test('check judges a controller together with its stored settings', async () => {
  const { config } = await site();
  await config('import', save({ controllers: [{ number: 3, driver: 'stream', peer: '127.0.0.1:7000' }] }));
  expect((await config('check', save({ controllers: [{ number: 3, driver: 'stream', msn: '1' }] }))).status).toBe(0);
});
