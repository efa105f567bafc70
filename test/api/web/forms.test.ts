import { join } from 'node:path';
import { expect, test } from 'vitest';
import { MAX_LISTED } from '../../../api/web/forms.js';
import { words } from '../../../api/web/page/format.js';
import { OBJECT_TYPES, schema } from '../../../config/schema.js';
import { freeUdpPort, scratchFolder } from '../../support/scratch.js';
import { registered } from '../nw/support.js';
import { served } from './support.js';

const section = ({ ask }, type, search = '', chosen = 0) => ask('section', { type, search, chosen });
const idOf = ({ runtime }, type, key) => runtime.config.get(type, key).id;

test('every type and attribute of the schema has its field', async () => {
  const web = await served();
  expect((await web.ask('types')).map(({ type }) => type)).toEqual(OBJECT_TYPES);
  for (const type of OBJECT_TYPES) {
    expect((await section(web, type)).fields.map(({ name }) => name)).toEqual(Object.keys(schema[type].attributes));
  }
  const fields = Object.fromEntries((await section(web, 'users')).fields.map((field) => [field.name, field]));
  expect(fields).toMatchObject({
    name: { isRequired: true, kind: 'text' },
    inboundPassword: { kind: 'secret' },
    comment: { kind: 'paragraph' },
    callback: { choices: ['true', 'false'] },
    priority: { choices: ['low', 'medium', 'high'] },
    ipPool: { suggestions: ['dial-in'] },
  });
});

test('a secret is known to be set, and neither it nor an inherited one is sent', async () => {
  const web = await served({
    user: { usergroup: 'staff', echoLimit: 9 },
    usergroups: [{ name: 'staff', outboundPassword: 's3cret', echoLimit: 7 }],
    radiusServers: [{ name: 'radius', host: '127.0.0.1', secret: 's3cret' }],
  });
  const all = await Promise.all(OBJECT_TYPES.map((type) => section(web, type)));
  expect(JSON.stringify(all)).not.toContain('s3cret');
  const [alice] = (await section(web, 'users')).entries;
  expect([alice.values, alice.secrets]).toEqual([
    { name: 'alice', usergroup: 'staff', echoLimit: 9 },
    ['inboundPassword'],
  ]);
  expect(alice.fallbacks).toMatchObject({ inboundUsername: 'alice', echoLimit: 7, echoInterval: 30 });
});

test('an object is created, changed in only the attributes given, and deleted', async () => {
  const { ask, runtime } = await served();
  const bob = () => runtime.config.export({ secrets: true }).users[1];
  const changes = { name: 'bob', inboundPassword: 'pw', shortHold: ' 20 ', callback: 'true' };
  const id = await ask('save', { type: 'users', id: 0, changes });
  expect(bob()).toEqual({ name: 'bob', inboundPassword: 'pw', shortHold: 20, callback: true });
  await ask('save', { type: 'users', id, changes: { name: 'rob', shortHold: '' } });
  expect(bob()).toEqual({ name: 'rob', inboundPassword: 'pw', callback: true });
  await ask('remove', { type: 'users', id });
  expect(bob()).toBeUndefined();
  await expect(ask('save', { type: 'users', id, changes })).rejects.toMatchObject({ status: 422 });
});

test('a refusal names the attribute and what is expected of it', async () => {
  const web = await served();
  const id = idOf(web, 'users', 'alice');
  await expect(web.ask('save', { type: 'users', id, changes: { echoLimit: '0' } })).rejects.toMatchObject({
    attribute: 'echoLimit',
    problem: 'expected a whole number from 1 to 255',
  });
  await expect(web.ask('remove', { type: 'product', id: 1 })).rejects.toMatchObject({ problem: 'cannot be deleted' });
});

test('a long list is cut short, and a search or an ID finds the rest', async () => {
  const web = await served({ users: Array.from({ length: 300 }, (_, index) => ({ name: `User ${index}` })) });
  const { entries, matches, chosen } = await section(web, 'users', '', idOf(web, 'users', 'User 299'));
  expect([entries.length, matches, chosen.title]).toEqual([MAX_LISTED, 300, 'User 299']);
  expect((await section(web, 'users', 'user 288')).entries).toMatchObject([{ title: 'User 288' }]);
});

test.each([
  ['ipFilterRules', 'ipFilterSets'],
  ['ipxSapFilterRules', 'ipxSapFilterSets'],
])('one of the %s moves up within its set', async (type, sets) => {
  const rule = (name, filterSet = 'in') => ({ filterSet, name, action: 'drop' });
  const web = await served({
    [sets]: [{ name: 'in' }, { name: 'out' }],
    [type]: [rule('a'), rule('x', 'out'), rule('b'), rule('c')],
  });
  for (const expected of ['acb', 'cab', 'cab']) {
    await web.ask('raise', { type, id: idOf(web, type, ['in', 'c']) });
    const names = web.runtime.config.list(type).map(({ name }) => name);
    expect(names.join('').replace('x', '')).toBe(expected);
  }
});

test('an object of each type is made from text, saved as it is shown, and keeps its secrets', async () => {
  const web = await served({ product: { ipsecSocket: join(scratchFolder(), 'vici') } });
  // In an order in which each refers only to those before it.
  const samples = {
    controllers: { number: '1', hostName: 'Elsewhere', driver: 'sip' },
    ipPools: { name: 'x', first: '10.0.0.1', last: '10.0.0.9' },
    usergroups: { name: 'x' },
    users: { name: 'x', usergroup: 'x' },
    targets: { name: 'y', ipx: 'true' },
    clis: { number: '030 1', user: 'x' },
    ipWanRoutes: { route: '10.1.0.0/16', target: 'y' },
    ipFilterSets: { name: 'x' },
    ipFilterRules: { name: 'x', filterSet: 'x', action: 'drop' },
    ipMasqForwardSets: { name: 'x' },
    ipMasqForwardRules: { name: 'x', forwardSet: 'x', protocol: 'tcp', ports: '80', ipAddress: '10.0.0.1' },
    radiusServers: { name: 'x', host: '127.0.0.1' },
    ipsecPeers: { name: 'z', role: 'client', host: '192.0.2.2', ikeVersion: '1' },
    ipsecPolicies: { name: 'x', peer: 'z', localNetwork: '10.0.0.0/8' },
    ipsecUsers: { name: 'x', peer: 'z' },
    ipxLans: { name: 'x', network: '0xb1', listen: String(await freeUdpPort()) },
    ipxWanRoutes: { network: '0xCAFE', target: 'y' },
    sapServices: { name: 'FS', serviceType: '4', network: '0xcafe', socket: '0x451' },
    ipxSapFilterSets: { name: 'x' },
    ipxSapFilterRules: { name: 'x', filterSet: 'x', serviceType: '0x47' },
    product: { ipxNetwork: '0xd1' },
  };
  const shown = {};
  for (const type of OBJECT_TYPES) {
    const secrets = Object.keys(schema[type].attributes).filter((name) => schema[type].attributes[name].type.secret);
    const changes = { ...samples[type], ...Object.fromEntries(secrets.map((name) => [name, 's3cret'])) };
    const id = await web.ask('save', { type, id: type === 'product' ? 1 : 0, changes });
    const stored = web.runtime.config.byId(type, id);
    shown[type] = (await section(web, type, '', id)).chosen;
    const retyped = Object.entries(shown[type].values).map(([name, value]) => [name, String(value)]);
    await web.ask('save', { type, id, changes: Object.fromEntries(retyped) });
    expect([web.runtime.config.byId(type, id), shown[type].secrets]).toEqual([stored, secrets]);
  }
  expect(JSON.stringify(shown)).not.toContain('s3cret');
  expect(shown).toMatchObject({
    product: { secrets: ['xauthSecret'] },
    controllers: { title: '1 · elsewhere', secrets: ['sipPassword'] },
    ipsecPeers: { secrets: ['presharedKey', 'outboundPassword'] },
    ipxWanRoutes: { title: '0xcafe · y' },
    sapServices: { values: { socket: '0x451', network: '0xcafe' } },
  });
});

test('a default that follows from another attribute is the one shown', async () => {
  const web = await served({ controllers: [{ number: 3, hostName: 'elsewhere', adslController: true }] });
  expect((await section(web, 'controllers')).entries[0].fallbacks.driver).toBe('pppoe');
});

test.each([
  ['ipxSapFilterSets', 'IPX SAP filter sets'],
  ['ipsecPeers', 'IPsec peers'],
  ['dontFilterNetBios', "Don't filter NetBIOS"],
  ['netBiosFilter', 'NetBIOS filter'],
  ['ipv6Prefix', 'IPv6 prefix'],
  ['remoteId', 'Remote ID'],
])('%s is labelled %s', (name, label) => expect(words(name)).toBe(label));

test("the NW API's locks and its open configuration bind the page", async () => {
  const stateDir = scratchFolder();
  const web = await served({}, { stateDir });
  const nw = await registered({ stateDir });
  let echoLimit = 10;
  const change = (type, key) =>
    web.ask('save', { type, id: idOf(web, type, key), changes: { echoLimit: ++echoLimit } });
  const refusal = (text) => ({ status: 422, error: expect.stringContaining(text) });
  const locks = () =>
    Promise.all(['users', 'targets'].map(async (type) => (await section(web, type)).entries[0].isLocked));

  await nw.AVMNW_Config_Open();
  await expect(change('users', 'alice')).rejects.toMatchObject(refusal('another program has the configuration open'));
  await nw.AVMNW_Config_Close();

  await nw.AVMNW_Config_Lock_MPRI(true);
  await expect(change('targets', 'office')).rejects.toMatchObject(refusal('AVMNW_Config_Lock_MPRI'));
  await change('users', 'alice');
  expect(await locks()).toEqual([false, true]);

  await nw.AVMNW_Config_Lock(true);
  await expect(change('users', 'alice')).rejects.toMatchObject(refusal('AVMNW_Config_Lock '));
  await expect(web.ask('remove', { type: 'users', id: idOf(web, 'users', 'alice') })).rejects.toMatchObject(
    refusal('locked'),
  );
  expect(await locks()).toEqual([true, true]);
  expect(web.runtime.config.get('users', 'alice').echoLimit).toBe(13);
});
