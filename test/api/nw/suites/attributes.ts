import { expect, it } from 'vitest';
import * as NW from '../../../../api/nw/index.js';
import { nwAttributeName, nwAttributes, nwTypeName } from '../../../../config/nw-names.js';
import { OBJECT_TYPES } from '../../../../config/schema.js';
import { fails, gives, OK, opened } from '../support.js';

const route = { address: '10.1.0.0', mask: '255.255.0.0' };
const site = {
  controllers: [{ number: 1 }],
  ipPools: [{ name: 'pool', first: '10.0.0.1', last: '10.0.0.9' }],
  usergroups: [{ name: 'staff', echoLimit: 9, assumeAddress: true }],
  users: [{ name: 'Jürgen', inboundPassword: 's3cret' }],
  targets: [{ name: 'office', dailyCalls: 5 }],
  clis: [{ number: '1', target: 'office' }],
  ipWanRoutes: [{ route: '10.1.0.0/16', target: 'office' }],
  ipsecPeers: [{ name: 'road' }],
  ipsecPolicies: [{ name: 'lan', peer: 'road' }],
  ipsecUsers: [{ name: 'alice', peer: 'road' }],
  ipFilterSets: [{ name: 'in' }],
  ipFilterRules: [{ filterSet: 'in', name: 'a' }],
  ipMasqForwardSets: [{ name: 'public' }],
  ipMasqForwardRules: [{ forwardSet: 'public', name: 'web', ports: 80, ipAddress: '10.0.0.5' }],
  radiusServers: [{ name: 'radius', host: '127.0.0.1' }],
  ipxLans: [{ name: 'dosbox', listen: 2130 }],
  ipxWanRoutes: [{ network: 0xcafe_0001, target: 'office' }],
  sapServices: [{ name: 'FS', serviceType: 4, network: 0xcafe_0001, socket: 0x451 }],
  ipxSapFilterSets: [{ name: 'in' }],
  ipxSapFilterRules: [{ filterSet: 'in', name: 'a' }],
};

export function attributes(newStore) {
  /** Has the first object of the type in use. `get('Text', 'szName')` and `set` are short for the API's functions. */
  async function using(type) {
    const { nw, ...rest } = await opened(newStore(), site);
    const use = async (wanted) => {
      const { value: id } = await nw.AVMNW_Config_Object_FindFirst(NW[nwTypeName(wanted)]);
      await nw.AVMNW_Config_Object_UseByNumber(NW[nwTypeName(wanted)], NW.AVMNW_Attrib_nID, id);
    };
    const call = (verb) => (datatype, name, input) =>
      nw[`AVMNW_Config_Attribute_${verb}${datatype}`](NW[`AVMNW_Attrib_${name}`] ?? name, input);
    await use(type);
    return { nw, use, get: call('Get'), set: call('Set'), ...rest };
  }

  it('of every type can be read, and written back as they were read', async () => {
    const { nw, use, get, set } = await using('product');
    for (const type of OBJECT_TYPES) {
      await use(type);
      for (const [name, attribute] of nwAttributes(type).slice(1)) {
        const [datatype, code] = [attribute.type.nwType, NW[nwAttributeName(name, attribute)]];
        const read = await get(datatype, code);
        expect([read.result, await set(datatype, code, read.value), await get(datatype, code)], name).toEqual([
          0,
          OK,
          read,
        ]);
      }
      expect(await nw.AVMNW_Config_Object_Unuse(true), type).toEqual(OK);
    }
  });

  it.each([
    [undefined, 'Jürgen'],
    [8, 'Jürgen'],
    [7, 'Jürge'],
    [4, 'Jü'],
    [3, 'J'],
    [0, ''],
  ])('GetText into %s bytes gives %j and the size of the whole', async (maxSize, text) => {
    const { get } = await using('users');
    expect(await get('Text', 'szName', maxSize)).toEqual({ ...gives(text), size: 8 });
  });

  it('are stored in normal form, and enumerations by their constants', async () => {
    const { nw, get, set, stored } = await using('targets');
    await set('Text', 'szIsdnNumber', '(030) 12-3');
    await set('Number', 'nDataEncryption', NW.AVMNW_Encryption_Twofish_192);
    await set('Bool', 'bRemoteNode', 1);
    expect(await get('Text', 'szIsdnNumber')).toMatchObject(gives('030123'));
    expect(await get('Number', 'nDataEncryption')).toEqual(gives(NW.AVMNW_Encryption_Twofish_192));
    expect(await get('Bool', 'bRemoteNode')).toEqual(gives(true));
    await nw.AVMNW_Config_Object_Unuse(true);
    expect(await stored('targets', 'office')).toMatchObject({
      isdnNumber: '030123',
      dataEncryption: 'twofish192',
      remoteNode: true,
    });
  });

  it("follow the user's group until they are set, and again once they are unset", async () => {
    const { nw, get, set, database } = await using('users');
    await set('Text', 'szUsergroup', 'staff');
    expect(await get('Number', 'nEchoLimit')).toEqual(gives(9));
    await set('Bool', 'bAssumeAddress', false);
    expect(await get('Bool', 'bAssumeAddress')).toEqual(gives(false));
    await set('Bool', 'bAssumeAddress', NW.AVMNW_UNSET);
    expect(await get('Bool', 'bAssumeAddress')).toEqual(gives(true));
    await set('Text', 'szInboundPassword', '');
    await nw.AVMNW_Config_Object_Unuse(true);
    await database.sync();
    expect(database.export({ secrets: true }).users).toEqual([{ name: 'Jürgen', usergroup: 'staff' }]);
    await nw.AVMNW_Config_Object_UseNew(NW.AVMNW_ObjectType_User);
    await set('Text', 'szUsergroup', 'staff');
    expect(await get('Text', 'szName')).toEqual({ ...gives(''), size: 1 });
  });

  it('that are numbers without a default are unset by 0', async () => {
    const { nw, set, stored } = await using('targets');
    await set('Number', 'nDailyCalls', 0);
    await nw.AVMNW_Config_Object_Unuse(true);
    expect(await stored('targets', 'office')).not.toHaveProperty('dailyCalls');
  });

  it("carry a driver's options as JSON", async () => {
    const { nw, get, set, stored } = await using('controllers');
    expect(await set('Text', 'szOptions', 'port=1')).toEqual(fails('ERROR_CONFIG'));
    await set('Text', 'szOptions', '{ "port": 1 }');
    expect(await get('Text', 'szOptions')).toMatchObject(gives('{"port":1}'));
    await nw.AVMNW_Config_Object_Unuse(true);
    expect((await stored('controllers', 1)).options).toEqual({ port: 1 });
  });

  it('are named in the message when they do not fit', async () => {
    const { get } = await using('targets');
    expect((await get('Text', 'nID')).message).toBe('AVMNW_Attrib_nID is not of the type Text');
    expect((await get('Text', 'szComment')).message).toBe('a Target has no AVMNW_Attrib_szComment');
  });

  it('carry a route as address and mask', async () => {
    const { nw, get, set, stored } = await using('ipWanRoutes');
    expect(await get('IPRoute', 'IPRoute')).toEqual(gives(route));
    expect(await set('IPRoute', 'IPRoute', { address: 0x0a020000, mask: 0xffffff00 })).toEqual(OK);
    await nw.AVMNW_Config_Object_Unuse(true);
    expect(await stored('ipWanRoutes', ['10.2.0.0/24', 'office'])).toBeDefined();
  });

  it.each([
    ['Text', 'targets', 'szName', 'hq', ['', 'x'.repeat(256), 'a\0b'], [null, 7]],
    ['Number', 'targets', 'nEchoLimit', 3, [0, 256], [-1, 1.5, '3', 2 ** 32]],
    ['Number', 'targets', 'nInboundAuthentication', NW.AVMNW_Auth_PAP, [99], ['pap']],
    ['Number', 'targets', 'nID', 3, [3], []],
    ['Bool', 'controllers', 'bPaced', true, [], [2, 'true', undefined]],
    ['Bool', 'product', 'bEnableUserCLI', true, [], [null]],
    [
      'IPRoute',
      'ipWanRoutes',
      'IPRoute',
      route,
      [{ ...route, mask: '255.0.255.0' }, { ...route, address: '10.1.0.1' }, NW.AVMNW_UNSET],
      [null, {}, '10.0.0.0/8'],
    ],
  ])('of type %s give each of their errors (%s, %s)', async (datatype, type, name, good, notAllowed, illegal) => {
    const { nw, get, set } = await using(type);
    const before = await get(datatype, name);
    for (const value of notAllowed) expect(await set(datatype, name, value)).toEqual(fails('ERROR_CONFIG'));
    for (const value of illegal) expect(await set(datatype, name, value)).toEqual(fails('ERROR_PARAM'));
    expect(await get(datatype, name)).toEqual(before);

    const expectOfBoth = async (attribute, error) =>
      expect([await get(datatype, attribute), await set(datatype, attribute, good)]).toEqual([
        fails(error),
        fails(error),
      ]);
    await expectOfBoth(undefined, 'ERROR_PARAM');
    await expectOfBoth(datatype === 'Number' ? 'szName' : 'nID', 'ERROR_ATTRIB');
    await expectOfBoth(
      { Text: 'szMsn', Number: 'nMru', Bool: 'bRemoteNode', IPRoute: 'Source' }[datatype],
      'ERROR_ATTRIB',
    );
    await nw.AVMNW_Config_Object_Unuse(false);
    await expectOfBoth(name, 'ERROR_NOTFOUND');
  });
}
