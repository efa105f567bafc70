import { expect, it } from 'vitest';
import * as NW from '../../../../api/nw/index.js';
import { fails, OK, opened, otherClient, registered } from '../support.js';

const TARGET = NW.AVMNW_ObjectType_Target;
const NAME = NW.AVMNW_Attrib_szName;

export function configuration(newStore) {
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
}
