import { expect, test } from 'vitest';
import { MAX_LISTED } from '../../../api/web/forms.js';
import { OBJECT_TYPES, schema } from '../../../config/schema.js';
import { scratchFolder } from '../../support/scratch.js';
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

test('a filter rule moves up within its set', async () => {
  const rule = (name, filterSet = 'in') => ({ filterSet, name, action: 'drop' });
  const web = await served({
    ipFilterSets: [{ name: 'in' }, { name: 'out' }],
    ipFilterRules: [rule('a'), rule('x', 'out'), rule('b'), rule('c')],
  });
  for (const expected of ['acb', 'cab', 'cab']) {
    await web.ask('raise', { id: idOf(web, 'ipFilterRules', ['in', 'c']) });
    const names = web.runtime.config.list('ipFilterRules').map(({ name }) => name);
    expect(names.join('').replace('x', '')).toBe(expected);
  }
});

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
