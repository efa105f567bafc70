import { expect, it } from 'vitest';
import * as NW from '../../../../api/nw/index.js';
import { fails, gives, OK, opened } from '../support.js';

const { AVMNW_ObjectType_Target: TARGET, AVMNW_ObjectType_User: USER, AVMNW_ObjectType_IPFilterRule: RULE } = NW;
const { AVMNW_Attrib_szName: NAME, AVMNW_Attrib_nID: ID, AVMNW_Attrib_szIsdnNumber: NUMBER } = NW;

const site = {
  controllers: [{ number: 7, msn: '700' }],
  ipPools: [
    { name: 'a', first: '10.0.0.10', last: '10.0.0.19', reservedFirst: '10.0.0.1', reservedLast: '10.0.0.2' },
    { name: 'b', first: '10.0.1.10', last: '10.0.1.19', reservedFirst: '10.0.1.1', reservedLast: '10.0.1.2' },
  ],
  users: [{ name: 'alice', ipAddress: '10.0.0.1' }, { name: 'bob' }],
  targets: [{ name: 'office', isdnNumber: '200' }, { name: 'shop' }],
  clis: [{ number: '030123', user: 'alice' }],
  ipFilterSets: [{ name: 'in' }, { name: 'out' }],
  ipFilterRules: [...['a', 'b', 'c'].map((name) => ({ filterSet: 'in', name })), { filterSet: 'out', name: 'd' }],
};
const textOf = async (nw, attribute = NAME) => (await nw.AVMNW_Config_Attribute_GetText(attribute)).value;

export function objects(newStore) {
  const openSite = () => opened(newStore(), site);

  it('UseNew and Create: a new object has defaults and no ID, and is seen only once it is created', async () => {
    const { nw, stored } = await opened(newStore());
    expect(await nw.AVMNW_Config_Object_UseNew(USER)).toEqual(OK);
    expect(await nw.AVMNW_Config_Attribute_GetNumber(ID)).toEqual(gives(0));
    expect(await nw.AVMNW_Config_Attribute_GetNumber(NW.AVMNW_Attrib_nInboundAuthentication)).toEqual(
      gives(NW.AVMNW_Auth_CHAP),
    );
    await nw.AVMNW_Config_Attribute_SetText(NAME, 'carol');
    expect(await nw.AVMNW_Config_Object_FindFirst(USER)).toEqual(fails('ERROR_NOTFOUND'));
    const created = await nw.AVMNW_Config_Object_Create();
    expect(created).toEqual(gives((await stored('users', 'carol')).id));
    expect(await nw.AVMNW_Config_Object_Create()).toEqual(fails('ERROR_NOTFOUND'));
    expect(await nw.AVMNW_Config_Object_UseByNumber(USER, ID, created.value)).toEqual(OK);
    expect(await nw.AVMNW_Config_Object_Create()).toEqual(fails('ERROR_PARAM'));
  });

  it('Create: checks keys and references, and lets the object be mended', async () => {
    const { nw } = await openSite();
    await nw.AVMNW_Config_Object_UseNew(USER);
    expect(await nw.AVMNW_Config_Object_Create()).toEqual(fails('ERROR_CONFIG'));
    expect(await nw.AVMNW_Config_Attribute_SetText(NAME, 'office')).toEqual(OK);
    expect((await nw.AVMNW_Config_Object_Create()).message).toContain('already taken by targets "office"');
    await nw.AVMNW_Config_Attribute_SetText(NAME, 'carol');
    await nw.AVMNW_Config_Attribute_SetText(NW.AVMNW_Attrib_szIpPool, 'none');
    expect(await nw.AVMNW_Config_Object_Create()).toEqual(fails('ERROR_CONFIG'));
    await nw.AVMNW_Config_Attribute_SetText(NW.AVMNW_Attrib_szIpPool, 'a');
    expect(await nw.AVMNW_Config_Object_Create()).toEqual(gives(expect.any(Number)));
  });

  it('the product can be changed, but neither created nor deleted', async () => {
    const { nw, database } = await opened(newStore());
    expect(await nw.AVMNW_Config_Object_UseNew(NW.AVMNW_ObjectType_Product)).toEqual(fails('ERROR_NOTSUPPORTED'));
    expect(await nw.AVMNW_Config_Object_FindFirst(NW.AVMNW_ObjectType_Product)).toEqual(gives(database.product.id));
    expect(await nw.AVMNW_Config_Product_Use()).toEqual(OK);
    expect(await nw.AVMNW_Config_Object_Create()).toEqual(fails('ERROR_NOTSUPPORTED'));
    expect(await nw.AVMNW_Config_Object_Delete()).toEqual(fails('ERROR_NOTSUPPORTED'));
    await nw.AVMNW_Config_Attribute_SetText(NAME, 'gateway');
    await nw.AVMNW_Config_Object_Unuse(true);
    await database.sync();
    expect(database.product.name).toBe('gateway');
  });

  it.each([
    ['Object_Unuse', false],
    ['Object_Delete'],
    ['Object_UseNew', USER],
    ['Object_UseByText', USER, NAME, 'bob'],
    ['Target_Use', 'shop'],
    ['Controller_Use', 7],
    ['Product_Use'],
  ])('%s discards an object in the pre-creation state', async (name, ...inputs) => {
    const { nw, stored } = await openSite();
    await nw.AVMNW_Config_Object_UseNew(TARGET);
    await nw.AVMNW_Config_Attribute_SetText(NAME, 'new');
    expect(await nw[`AVMNW_Config_${name}`](...inputs)).toEqual(OK);
    await nw.AVMNW_Config_Object_Unuse(true);
    expect(await stored('targets', 'new')).toBeUndefined();
  });

  it('Unuse: stores or discards, creates a new object, and leaves no current one', async () => {
    const { nw, stored } = await openSite();
    for (const [commit, expected] of [
      [0, '200'],
      [1, '300'],
    ]) {
      await nw.AVMNW_Config_Target_Use('office');
      await nw.AVMNW_Config_Attribute_SetText(NUMBER, '300');
      expect(await nw.AVMNW_Config_Object_Unuse(commit)).toEqual(OK);
      expect(await stored('targets', 'office')).toMatchObject({ isdnNumber: expected });
      expect(await nw.AVMNW_Config_Object_Unuse(commit)).toEqual(fails('ERROR_NOTFOUND'));
    }
    await nw.AVMNW_Config_Object_UseNew(TARGET);
    await nw.AVMNW_Config_Attribute_SetText(NAME, 'new');
    expect(await nw.AVMNW_Config_Object_Unuse(true)).toEqual(OK);
    expect(await stored('targets', 'new')).toBeDefined();
  });

  it.each([
    [NW.AVMNW_ObjectType_IPPool, 'a', 'SetText', NW.AVMNW_Attrib_szFirst, '10.0.0.99', NW.AVMNW_Attrib_szLast],
    [USER, 'bob', 'SetText', NAME, 'alice', NAME],
    [USER, 'bob', 'SetText', NW.AVMNW_Attrib_szIpAddress, '10.0.0.1', NW.AVMNW_Attrib_szIpAddress],
    [USER, 'bob', 'SetText', NW.AVMNW_Attrib_szUsergroup, 'none', NW.AVMNW_Attrib_szUsergroup],
    [
      TARGET,
      'shop',
      'SetNumber',
      NW.AVMNW_Attrib_nInboundAuthentication,
      NW.AVMNW_Auth_EAP,
      NW.AVMNW_Attrib_szCertificateSubject,
    ],
  ])(
    'Unuse: names the offending attribute and keeps the object (case %#)',
    async (type, name, set, attribute, value, blamed) => {
      const { nw } = await openSite();
      await nw.AVMNW_Config_Object_UseByText(type, NAME, name);
      await nw[`AVMNW_Config_Attribute_${set}`](attribute, value);
      expect(await nw.AVMNW_Config_Object_Unuse(true)).toEqual(fails('ERROR_CONFIG', { value: blamed }));
      expect(await nw[`AVMNW_Config_Attribute_${set.replace('S', 'G')}`](attribute)).toMatchObject(gives(value));
      expect(await nw.AVMNW_Config_Object_Unuse(false)).toEqual(OK);
    },
  );

  it("Unuse: keeps another writer's changes, and finds no object that it has deleted", async () => {
    const { nw, database, stored } = await openSite();
    await nw.AVMNW_Config_Target_Use('office');
    await nw.AVMNW_Config_Attribute_SetText(NUMBER, '300');
    await database.import({ targets: [{ name: 'office', remoteNode: true }] });
    await nw.AVMNW_Config_Object_Unuse(true);
    expect(await stored('targets', 'office')).toMatchObject({ isdnNumber: '300', remoteNode: true });
    await nw.AVMNW_Config_Target_Use('office');
    await database.transaction((draft) => draft.delete('targets', 'office'));
    expect(await nw.AVMNW_Config_Object_Delete()).toEqual(fails('ERROR_NOTFOUND'));
    expect(await nw.AVMNW_Config_Attribute_GetText(NAME)).toEqual(fails('ERROR_NOTFOUND'));
    expect(await nw.AVMNW_Config_Object_Unuse(true)).toEqual(fails('ERROR_NOTFOUND'));
  });

  it('Delete: spares what is referred to, and frees no ID', async () => {
    const { nw, stored } = await openSite();
    await nw.AVMNW_Config_Target_Use('alice');
    expect(await nw.AVMNW_Config_Object_Delete()).toEqual(fails('ERROR_CONFIG'));
    await nw.AVMNW_Config_Target_Create('new');
    const { id } = await stored('targets', 'new');
    await nw.AVMNW_Config_Target_Use('new');
    expect(await nw.AVMNW_Config_Object_Delete()).toEqual(OK);
    expect(await nw.AVMNW_Config_Object_Delete()).toEqual(fails('ERROR_NOTFOUND'));
    await nw.AVMNW_Config_Target_Create('new');
    expect((await stored('targets', 'new')).id).toBeGreaterThan(id);
  });

  it('UseByText and UseByNumber: find by key or ID within the type, else leave no current object', async () => {
    const { nw, stored } = await openSite();
    expect(
      await nw.AVMNW_Config_Object_UseByText(NW.AVMNW_ObjectType_CLI, NW.AVMNW_Attrib_szNumber, '030 / 123'),
    ).toEqual(OK);
    expect(await textOf(nw, NW.AVMNW_Attrib_szUser)).toBe('alice');
    expect(
      await nw.AVMNW_Config_Object_UseByNumber(NW.AVMNW_ObjectType_Controller, NW.AVMNW_Attrib_nCAPI20Controller, 7),
    ).toEqual(OK);
    expect(await textOf(nw, NW.AVMNW_Attrib_szMsn)).toBe('700');
    expect(await nw.AVMNW_Config_Object_UseByText(TARGET, NAME, 'alice')).toEqual(fails('ERROR_NOTFOUND'));
    expect(await nw.AVMNW_Config_Attribute_GetNumber(ID)).toEqual(fails('ERROR_NOTFOUND'));
    const { id } = await stored('users', 'alice');
    expect(await nw.AVMNW_Config_Object_UseByNumber(TARGET, ID, id)).toEqual(fails('ERROR_NOTFOUND'));
  });

  it('FindFirst and FindNext: keep a cursor for each type, which survives deletions', async () => {
    const { nw, database } = await openSite();
    const [[alice, bob], [office]] = ['users', 'targets'].map((type) => database.list(type).map(({ id }) => id));
    expect(await nw.AVMNW_Config_Object_FindFirst(USER)).toEqual(gives(alice));
    expect(await nw.AVMNW_Config_Object_FindFirst(TARGET)).toEqual(gives(office));
    await database.transaction((draft) => draft.delete('targets', 'shop'));
    expect(await nw.AVMNW_Config_Object_FindNext(TARGET)).toEqual(fails('ERROR_NOTFOUND'));
    expect(await nw.AVMNW_Config_Object_FindNext(USER)).toEqual(gives(bob));
    expect(await nw.AVMNW_Config_Object_FindNext(USER)).toEqual(fails('ERROR_NOTFOUND'));
    expect(await nw.AVMNW_Config_Object_FindFirst(USER)).toEqual(gives(alice));
  });

  it('FindUnusedStaticIPAddress: searches the reserved range of one pool or of all', async () => {
    const { nw, database } = await openSite();
    expect(await nw.AVMNW_Config_FindUnusedStaticIPAddress(0)).toEqual(gives('10.0.0.2'));
    expect(await nw.AVMNW_Config_FindUnusedStaticIPAddress(0x0a00010a)).toEqual(gives('10.0.1.1'));
    await database.import({ targets: [{ name: 'shop', remoteNode: true, ipAddress: '10.0.0.2' }] });
    expect(await nw.AVMNW_Config_FindUnusedStaticIPAddress()).toEqual(gives('10.0.1.1'));
    expect(await nw.AVMNW_Config_FindUnusedStaticIPAddress('10.0.0.10')).toEqual(fails('ERROR_NOTFOUND'));
  });

  it('PutFilterRuleAfter: moves a rule within its set, as FindNext then shows', async () => {
    const { nw, database } = await openSite();
    const [a, b, c, d] = database.list('ipFilterRules').map(({ id }) => id);
    const order = async () => {
      const found = [
        nw.AVMNW_Config_Object_FindFirst(RULE),
        ...[1, 2].map(() => nw.AVMNW_Config_Object_FindNext(RULE)),
      ];
      return (await Promise.all(found)).map(({ value }) => value);
    };
    expect(await nw.AVMNW_Config_PutFilterRuleAfter(RULE, a, b)).toEqual(OK);
    expect(await order()).toEqual([b, a, c]);
    expect(await nw.AVMNW_Config_PutFilterRuleAfter(RULE, c, 0)).toEqual(OK);
    expect(await order()).toEqual([c, b, a]);
    expect(await nw.AVMNW_Config_PutFilterRuleAfter(RULE, a, d)).toEqual(fails('ERROR_PARAM'));
    expect(await nw.AVMNW_Config_PutFilterRuleAfter(TARGET, a, b)).toEqual(fails('ERROR_PARAM'));
  });

  it('the outdated Create and Use functions: users share the names of targets', async () => {
    const { nw, stored } = await openSite();
    expect(await nw.AVMNW_Config_Target_Use('alice')).toEqual(OK);
    expect(await nw.AVMNW_Config_Target_Create('new')).toEqual(OK);
    expect(await nw.AVMNW_Config_Controller_Create(8)).toEqual(OK);
    expect(await textOf(nw)).toBe('alice');
    expect(await stored('targets', 'new')).toMatchObject({ inboundAuthentication: 'disabled' });
    expect(await nw.AVMNW_Config_Controller_Use(8)).toEqual(OK);
    for (const name of ['new', 'alice'])
      expect(await nw.AVMNW_Config_Target_Create(name)).toEqual(fails('ERROR_EXIST'));
    expect(await nw.AVMNW_Config_Controller_Create(8)).toEqual(fails('ERROR_EXIST'));
    expect(await nw.AVMNW_Config_Target_Use('none')).toEqual(fails('ERROR_NOTFOUND'));
    expect(await nw.AVMNW_Config_Controller_Use(9)).toEqual(fails('ERROR_NOTFOUND'));
  });

  it('Target_FindFirst and Target_FindNext: give names by the size rule, on a cursor of their own', async () => {
    const { nw, database } = await opened(newStore());
    expect(await nw.AVMNW_Config_Target_FindFirst()).toEqual(fails('ERROR_NOTFOUND'));
    await database.import(site);
    expect(await nw.AVMNW_Config_Target_FindFirst(4)).toEqual({ ...gives('off'), size: 7 });
    await nw.AVMNW_Config_Object_FindFirst(TARGET);
    await nw.AVMNW_Config_Object_FindNext(TARGET);
    expect(await nw.AVMNW_Config_Target_FindNext()).toEqual({ ...gives('shop'), size: 5 });
    expect(await nw.AVMNW_Config_Target_FindNext()).toEqual(fails('ERROR_NOTFOUND'));
  });

  it('illegal parameters give AVMNW_ERROR_PARAM, and leave the current object alone', async () => {
    const { nw } = await openSite();
    await nw.AVMNW_Config_Target_Use('office');
    for (const [name, ...inputs] of [
      ['Object_UseNew', 999],
      ['Object_FindFirst', 'users'],
      ['Object_FindNext', undefined],
      ['Object_UseByText', 999, NAME, 'office'],
      ['Object_UseByText', TARGET, NUMBER, '200'],
      ['Object_UseByText', TARGET, ID, '2'],
      ['Object_UseByText', TARGET, NAME, null],
      ['Object_UseByText', RULE, NW.AVMNW_Attrib_szFilterSet, 'in'],
      ['Object_UseByNumber', TARGET, NAME, 1],
      ['Object_UseByNumber', TARGET, NW.AVMNW_Attrib_nCAPI20Controller, 1],
      ['Object_UseByNumber', TARGET, ID, -1],
      ['Object_Unuse', undefined],
      ['FindUnusedStaticIPAddress', '10.0.0'],
      ['PutFilterRuleAfter', RULE, 999, 0],
      ['PutFilterRuleAfter', RULE, 1.5, 0],
      ['Target_Create', ''],
      ['Target_Create', 'x'.repeat(NW.AVMNW_MAX_TARGETNAME + 1)],
      ['Target_Use', 7],
      ['Target_FindFirst', -1],
      ['Target_FindNext', '9'],
      ['Controller_Create', 128],
      ['Controller_Use', '7'],
    ]) {
      expect(await nw[`AVMNW_Config_${name}`](...inputs), `${name} ${inputs.join()}`).toEqual(fails('ERROR_PARAM'));
    }
    expect(await textOf(nw)).toBe('office');
  });
}
