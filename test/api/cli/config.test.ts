import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { names, open, redisServer } from '../../config/support.js';
import { REDIS } from '../../peers/redis.js';
import { describeWithPeer } from '../../peers/require.js';
import { capitan, startCapitan } from '../../support/cli.js';
import { scratchFolder } from '../../support/scratch.js';
import { registered } from '../nw/support.js';

const SITE = {
  users: [{ name: 'alice', inboundPassword: 's3cret', comment: 'first\nsecond \u202e\u2028 😀' }],
  targets: [{ name: 'office', isdnNumber: '0301234' }],
};

function save(content) {
  const path = join(scratchFolder(), 'c.yaml');
  writeFileSync(path, content);
  return path;
}

const prints = (stdout) => ({ status: 0, stdout, stderr: '' });
const refuses = (text) => ({ status: 1, stdout: '', stderr: expect.stringContaining(text) });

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
  const file = save('users:\n- { name: alice, echoLimit: 3 }\n- { name: bob }');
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
  const users = [{ name: 'alice', inboundPassword: 's3cret', echoLimit: 3 }, { name: 'bob' }];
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
  expect(await Promise.all([capitan('config', 'check', file), config('check', file)])).toEqual([
    refuses(`${file}:2: `),
    prints(`${file} is valid\n`),
  ]);
  expect(await config('check', file, '--replace')).toEqual(
    refuses(`${file}:2: ipWanRoutes ["10.0.0.0/8","office"]: target: targets "office" is not in the file`),
  );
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
  await nw.AVMNW_Config_Lock(false);

  await nw.AVMNW_Config_Lock_MPRI(true);
  expect(await config('import', target)).toEqual(refuses('while AVMNW_Config_Lock_MPRI has'));
  expect(await config('import', user)).toMatchObject({ status: 0 });
  const { users, targets } = await stored();
  expect([names(users), names(targets)]).toEqual([['alice', 'bob'], ['office']]);
}, 120_000);

describeWithPeer('with Redis', REDIS, () => {
  test('import records it only in a state folder that is given, where export then finds it', async () => {
    const [{ url }, home, stateDir] = [await redisServer(), scratchFolder(), scratchFolder()];
    const env = { CAPITAN_REDIS: url, XDG_STATE_HOME: home };
    await startCapitan(['config', 'import', save('users: [{ name: alice }]')], { env }).exit;
    await capitan('config', 'import', save('users: [{ name: bob }]'), '--redis', url, '--state-dir', stateDir);
    expect([readdirSync(home), readdirSync(stateDir)]).toEqual([[], ['redis-url']]);
    const { stdout } = await capitan('config', 'export', '--json', '--state-dir', stateDir);
    expect(names(JSON.parse(stdout).users)).toEqual(['alice', 'bob']);
  });
});
