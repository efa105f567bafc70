import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { MAX_WAITING_CALLS } from '../../../api/nw/client.js';
import * as NW from '../../../api/nw/index.js';
import { open, redisServer } from '../../config/support.js';
import { REDIS } from '../../peers/redis.js';
import { describeWithPeer } from '../../peers/require.js';
import { scratchFolder } from '../../support/scratch.js';
import { describeOnEachStore, fails, gives, OK, opened, otherClient, registered } from './support.js';

const TARGET = NW.AVMNW_ObjectType_Target;
const NAME = NW.AVMNW_Attrib_szName;

describe('AVMNW_Register and AVMNW_Unregister', () => {
  it('bracket every other function', async () => {
    const nw = NW.createNwApi({ stateDir: scratchFolder() });
    const { AVMNW_Register, ...others } = nw;
    const expectAllRefused = async () => {
      for (const call of Object.values(others)) expect(await call()).toEqual(fails('ERROR'));
    };
    expect(Object.keys(others)).toHaveLength(43);
    await expectAllRefused();
    expect(await AVMNW_Register()).toEqual(OK);
    expect(await AVMNW_Register(null)).toEqual(OK);
    expect(await nw.AVMNW_Unregister()).toEqual(OK);
    await expectAllRefused();
    expect(await AVMNW_Register()).toEqual(OK);
    expect(await nw.AVMNW_Config_Lock(0)).toEqual(OK);
  });

  it('refuse a reserved parameter, a folder that cannot be made and a URL that is none', async () => {
    const stateDir = scratchFolder();
    writeFileSync(join(stateDir, 'file'), '');
    expect(await NW.createNwApi({ stateDir }).AVMNW_Register({})).toEqual(fails('ERROR_PARAM'));
    expect(await NW.createNwApi({ stateDir: join(stateDir, 'file') }).AVMNW_Register()).toEqual(fails('ERROR_FAILED'));
    expect(await NW.createNwApi({ stateDir, redis: 'nonsense' }).AVMNW_Register()).toEqual(fails('ERROR_FAILED'));
  });

  it('are never reached with options that would be ignored', () => {
    expect(() => NW.createNwApi(scratchFolder())).toThrow('expected options such as { stateDir }');
    expect(() => NW.createNwApi({ statedir: scratchFolder() })).toThrow('did you mean "stateDir"?');
  });

  it('release all that the client held', async () => {
    const options = { stateDir: scratchFolder() };
    const takeAll = async (nw) =>
      [
        await nw.AVMNW_Config_Open(),
        await nw.AVMNW_PasswordProvider_Register(true, 0),
        await nw.AVMNW_CryptProvider_Register({ pRSAEncodeData() {}, pRSADecodeData() {} }, null, null),
      ].map(({ result }) => result);
    const [first, second] = [await registered(options), await registered(options)];
    expect(await takeAll(first)).toEqual(Array(3).fill(NW.AVMNW_OK));
    expect(await takeAll(second)).toEqual(Array(3).fill(NW.AVMNW_ERROR_BUSY));
    await first.AVMNW_Unregister();
    expect(await takeAll(second)).toEqual(Array(3).fill(NW.AVMNW_OK));
  });
});

it('the manual has a row for every function', () => {
  const manual = readFileSync(new URL('../../../docs/nw-api.md', import.meta.url), 'utf8');
  const rows = [...manual.matchAll(/^\| `(\w+)\(/gm)].map(([, name]) => `AVMNW_${name}`);
  expect(rows.sort()).toEqual(Object.keys(NW.createNwApi({ stateDir: scratchFolder() })).sort());
});

describe('calls on one client', () => {
  it('run in order without being awaited', async () => {
    const nw = NW.createNwApi({ stateDir: scratchFolder() });
    const results = await Promise.all([
      nw.AVMNW_Register(),
      nw.AVMNW_Config_Open(),
      nw.AVMNW_Config_Target_Create('office'),
      nw.AVMNW_Config_Target_Use('office'),
      nw.AVMNW_Config_Attribute_GetNumber(NW.AVMNW_Attrib_nID),
      nw.AVMNW_Unregister(),
    ]);
    expect(results).toEqual([OK, OK, OK, OK, gives(2), OK]);
  });

  it('are refused beyond the limit', async () => {
    const nw = await registered({ stateDir: scratchFolder() });
    await nw.AVMNW_Config_Open();
    const calls = Array.from({ length: MAX_WAITING_CALLS + 1 }, () => nw.AVMNW_Config_Object_UseNew(TARGET));
    expect((await Promise.all(calls)).slice(-2)).toEqual([OK, fails('ERROR')]);
  });
});

describeWithPeer('a Redis URL', REDIS, () => {
  it('may be in CAPITAN_REDIS, and is recorded in a state folder that is named, never in the default one', async () => {
    const [{ url: redis }, stateDir] = [await redisServer(), scratchFolder()];
    vi.stubEnv('CAPITAN_STATE_DIR', stateDir).stubEnv('CAPITAN_REDIS', redis);
    onTestFinished(() => void vi.unstubAllEnvs());
    await (await registered()).AVMNW_Config_Lock(true);
    await (await registered({ redis })).AVMNW_Config_Lock_MPRI(false);
    vi.stubEnv('CAPITAN_REDIS', '');
    expect(existsSync(join(stateDir, 'redis-url'))).toBe(false);
    await (await registered({ stateDir, redis })).AVMNW_Config_Lock_MPRI(true);
    await (await registered()).AVMNW_Config_EnableAccessServer(false);
    expect((await open({ redis })).flags).toEqual({ locked: true, routerLocked: true, accessServerEnabled: false });
  });

  it('is warned of if persistence is off', async () => {
    const [{ url: redis }, log] = [await redisServer(() => ['save ""']), vi.fn()];
    await (await registered({ stateDir: scratchFolder(), redis, log })).AVMNW_Config_Open();
    expect(log.mock.calls).toMatchObject([[{ level: 'warn', message: expect.stringContaining('persistence off') }]]);
  });
});

describeOnEachStore('the configuration', (newStore) => {
  it('must be open for all functions on objects', async () => {
    const nw = await registered(newStore().options);
    const names = Object.keys(nw).filter((name) => /^AVMNW_Config_(?!Open|Lock|Enable)/.test(name));
    expect(names).toHaveLength(26);
    for (const name of names) expect(await nw[name](), name).toEqual(fails('ERROR'));
  });

  it('is open in one process at a time, until that closes it or dies', async () => {
    const { options } = newStore();
    const [nw, other] = [await registered(options), otherClient(options)];
    expect(await nw.AVMNW_Config_Open()).toEqual(OK);
    expect(await nw.AVMNW_Config_Open()).toEqual(OK);
    expect(await other.call('Config_Open')).toBe(NW.AVMNW_ERROR_BUSY);
    expect(await nw.AVMNW_Config_Close()).toEqual(OK);
    expect(await nw.AVMNW_Config_Close()).toEqual(fails('ERROR'));
    expect(await other.call('Config_Open')).toBe(NW.AVMNW_OK);
    expect(await nw.AVMNW_Config_Open()).toEqual(fails('ERROR_BUSY'));
    await other.kill();
    expect(await nw.AVMNW_Config_Open()).toEqual(OK);
  });

  it('keeps no process alive after AVMNW_Unregister', async () => {
    const other = otherClient(newStore().options);
    expect([await other.call('Config_Open'), await other.call('PasswordProvider_Register', 1, 0)]).toEqual([0, 0]);
    await other.call('Unregister');
    other.child.stdin.end();
    expect(await other.exit).toMatchObject({ status: 0, stderr: '' });
  });

  it('forgets the current object and the cursors when it is closed', async () => {
    const { nw, stored } = await opened(newStore(), { targets: [{ name: 'a' }, { name: 'b' }] });
    await nw.AVMNW_Config_Object_FindFirst(TARGET);
    await nw.AVMNW_Config_Target_Use('a');
    await nw.AVMNW_Config_Attribute_SetText(NAME, 'c');
    await nw.AVMNW_Config_Close();
    await nw.AVMNW_Config_Open();
    expect(await nw.AVMNW_Config_Object_Unuse(true)).toEqual(fails('ERROR_NOTFOUND'));
    expect(await nw.AVMNW_Config_Object_FindNext(TARGET)).toEqual(fails('ERROR_NOTFOUND'));
    expect(await stored('targets', 'c')).toBeUndefined();
  });

  it.each([
    ['Lock', 'locked'],
    ['Lock_MPRI', 'routerLocked'],
    ['EnableAccessServer', 'accessServerEnabled'],
  ])('stores the flag of %s whoever has it open, and stays open to this API', async (name, flag) => {
    const store = newStore();
    const { nw: holder, database } = await opened(store);
    const nw = await registered(store.options);
    for (const given of [0, 1, false, true]) {
      expect(await nw[`AVMNW_Config_${name}`](given)).toEqual(OK);
      await database.sync();
      expect(database.flags[flag]).toBe(Boolean(given));
    }
    for (const given of [undefined, 2, 'yes'])
      expect(await nw[`AVMNW_Config_${name}`](given)).toEqual(fails('ERROR_PARAM'));
    expect(await holder.AVMNW_Config_Target_Create('office')).toEqual(OK);
  });

  it('gives AVMNW_ERROR_DB from every function that needs a store that fails', async () => {
    const store = newStore();
    const { nw } = await opened(store, { targets: [{ name: 'office' }] });
    await nw.AVMNW_Config_Target_Use('office');
    store.spoil();
    const expectFailure = async (name, ...inputs) =>
      expect(await nw[`AVMNW_${name}`](...inputs), name).toEqual(fails('ERROR_DB'));
    await expectFailure('Config_Object_Delete');
    await expectFailure('Config_Object_Unuse', true);
    expect(await nw.AVMNW_Config_Attribute_GetText(NAME)).toEqual(fails('ERROR_NOTFOUND'));
    await nw.AVMNW_Config_Object_UseNew(TARGET);
    await expectFailure('Config_Object_Create');
    for (const [name, ...inputs] of [
      ['Object_FindFirst', TARGET],
      ['Object_FindNext', TARGET],
      ['Object_UseByText', TARGET, NAME, 'office'],
      ['Object_UseByNumber', TARGET, NW.AVMNW_Attrib_nID, 2],
      ['FindUnusedStaticIPAddress', 0],
      ['PutFilterRuleAfter', NW.AVMNW_ObjectType_IPFilterRule, 1, 0],
      ['Target_Create', 'new'],
      ['Target_Use', 'office'],
      ['Target_FindFirst'],
      ['Target_FindNext'],
      ['Controller_Create', 1],
      ['Controller_Use', 1],
      ['Product_Use'],
      ['Lock', true],
      ['Lock_MPRI', true],
      ['EnableAccessServer', true],
    ]) {
      await expectFailure(`Config_${name}`, ...inputs);
    }
    expect(await nw.AVMNW_Config_Close()).toEqual(OK);
    await expectFailure('Config_Open');
    await expectFailure('Connection_Authenticate', 'office');
    await expectFailure('Connection_InvalidateSessionKey', 'office');
  });
});
