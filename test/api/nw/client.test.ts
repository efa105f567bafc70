import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { MAX_WAITING_CALLS } from '../../../api/nw/client.js';
import * as NW from '../../../api/nw/index.js';
import { scratchFolder } from '../../support/scratch.js';
import { fails, gives, OK, registered } from './support.js';

const TARGET = NW.AVMNW_ObjectType_Target;

describe('AVMNW_Register and AVMNW_Unregister', () => {
  it('bracket every other function', async () => {
    const nw = NW.createNwApi({ stateDir: scratchFolder() });
    const others = Object.keys(nw).filter((name) => name !== 'AVMNW_Register');
    const expectAllRefused = async () => {
      for (const name of others) expect(await nw[name]()).toEqual(fails('ERROR'));
    };
    expect(others).toHaveLength(43);
    await expectAllRefused();
    expect(await nw.AVMNW_Register()).toEqual(OK);
    expect(await nw.AVMNW_Register(null)).toEqual(OK);
    expect(await nw.AVMNW_Unregister()).toEqual(OK);
    await expectAllRefused();
    expect(await nw.AVMNW_Register()).toEqual(OK);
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
