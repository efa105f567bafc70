import { describe, expect, it } from 'vitest';
import { ConfigFile } from '../../config/document.js';
import { Draft, MAX_OBJECTS } from '../../config/draft.js';
import { isReserved } from '../../config/reader.js';
import { Contents, EMPTY_PRODUCT } from '../../config/store/contents.js';
import { seeded } from '../support/random.js';
import { addUser, names, open, openWith } from './support.js';

const pool = { name: 'pool', first: '10.0.0.10', last: '10.0.0.99' };
const site = {
  ipPools: [pool],
  usergroups: [{ name: 'staff', inboundAuthentication: 'pap', ipPool: 'pool', echoLimit: 9 }],
  users: [{ name: 'alice', usergroup: 'staff', echoLimit: 2, ipAddress: '10.0.0.1', inboundPassword: 's3cret' }],
  targets: [{ name: 'office', inboundUsername: 'branch' }],
  clis: [{ number: '030123', user: 'alice' }],
  ipWanRoutes: [{ route: '10.1.0.0/16', target: 'office' }],
};

describe('reading', () => {
  it('starts with a product and nothing else', async () => {
    const database = await open();
    expect(database.product).toMatchObject({ id: 1, name: 'capitan', mru: 1500, restartTimer: 3 });
    expect(database.flags).toEqual({ locked: false, routerLocked: false, accessServerEnabled: true });
    expect(database.list('users')).toEqual([]);
  });

  it("takes a user's own value, then the group's, then the default", async () => {
    const database = await openWith(site);
    const alice = { echoLimit: 2, inboundAuthentication: 'pap', echoInterval: 30, inboundUsername: 'alice' };
    expect(database.get('users', 'alice')).toMatchObject(alice);
    await database.import({ users: [{ name: 'alice', echoLimit: null }] });
    expect(database.get('users', 'alice').echoLimit).toBe(9);
  });

  it("gives each caller its own copy, which follows the user's group", async () => {
    const database = await openWith(site);
    database.get('users', 'alice').echoInterval = 1;
    expect(database.get('users', 'alice').echoInterval).toBe(30);
    await database.import({ usergroups: [{ name: 'staff', echoInterval: 7 }] });
    expect(database.get('users', 'alice').echoInterval).toBe(7);
  });

  it('finds objects by key, however it is written, and by ID, within their type', async () => {
    const database = await openWith(site);
    const { id } = database.get('clis', '030 / 123');
    expect(database.byId('clis', id).user).toBe('alice');
    expect(database.byId('users', id)).toBeUndefined();
    expect(database.get('targets', 'alice')).toBeUndefined();
    expect(database.get('ipWanRoutes', ['10.1.0.0/255.255.0.0', 'office']).metric).toBe(1);
  });

  it.each(['__proto__', 'constructor', 'toString'])('treats the name %s like any other', async (name) => {
    const database = await open();
    expect(database.findLogin(name)).toBeUndefined();
    await addUser(database, name);
    expect(database.findLogin(name).object.name).toBe(name);
  });

  it('finds logins: targets only if they authenticate, and a nameless one only among open users', async () => {
    const database = await openWith(site);
    expect(database.findLogin('alice')).toMatchObject({ type: 'users', object: { inboundPassword: 's3cret' } });
    expect([database.findLogin('branch'), database.findLogin(undefined)]).toEqual([undefined, undefined]);
    await database.import({
      targets: [{ name: 'office', inboundAuthentication: 'chap' }],
      usergroups: [{ name: 'staff', inboundAuthentication: 'disabled' }],
    });
    expect(database.findLogin('branch')).toMatchObject({ type: 'targets', object: { name: 'office' } });
    expect(database.findLogin('office')).toBeUndefined();
    expect(database.findLogin(undefined).object.name).toBe('alice');
  });

  it('keeps what logins need in step with random changes', async () => {
    const { pick } = seeded(1);
    const database = await open();
    const settings = () => ({
      inboundAuthentication: pick([null, null, 'disabled', 'pap', 'chap']),
      outboundPassword: pick([null, null, null, 'x']),
    });
    for (let step = 0; step < 100; step++) {
      const users = ['a', 'b'].map((name) => ({ name, usergroup: pick([null, 'g', 'h']), ...settings() }));
      const usergroups = ['g', 'h'].map((name) => ({ name, ...settings() }));
      const targets = [{ name: pick(['t', 'u']), ...settings() }];
      await database.import({ users, usergroups, targets }, { replace: true });
      for (const type of ['users', 'targets']) {
        const peers = database.list(type);
        const methods = new Set(peers.map((peer) => peer.inboundAuthentication));
        if (type === 'targets') methods.delete('disabled');
        expect(database.loginNeeds(type)).toEqual({
          mayBundle: false,
          methods,
          canAuthenticate: peers.some((it) => it.outboundPassword),
        });
      }
    }
  });

  it('finds an unused address in the reserved ranges', async () => {
    const other = {
      name: 'other',
      first: '10.1.0.1',
      last: '10.1.0.9',
      reservedFirst: '10.1.0.9',
      reservedLast: '10.1.0.9',
    };
    const database = await openWith({
      ...site,
      product: { ipAddress: '10.0.0.2' },
      ipPools: [{ ...pool, reservedFirst: '10.0.0.1', reservedLast: '10.0.0.3' }, other],
    });
    expect(database.findUnusedStaticAddress()).toBe('10.0.0.3');
    expect(database.findUnusedStaticAddress('10.1.0.5')).toBe('10.1.0.9');
    expect(database.findUnusedStaticAddress('10.2.0.1')).toBeUndefined();
    await database.import({ targets: [{ name: 'office', ipAddress: '10.0.0.3' }] });
    expect(database.isStaticAddress('10.0.0.3')).toBe(true);
    expect(database.findUnusedStaticAddress('10.0.0.1')).toBeUndefined();
    expect(database.findUnusedStaticAddress()).toBe('10.1.0.9');
    expect([isReserved(other, '10.1.0.9'), isReserved(other, '10.1.0.8'), isReserved(pool, '10.0.0.10')]).toEqual([
      true,
      false,
      false,
    ]);
  });
});

describe('a transaction', () => {
  const creating = (type, object) => (draft) => draft.create(type, object);

  it.each([
    ['invalid', 'echoLimit', creating('users', { name: 'bob', echoLimit: 0 })],
    ['invalid', 'name', creating('users', {})],
    ['invalid', 'user', creating('user', { name: 'bob' })],
    ['invalid', 'last', creating('ipPools', { name: 'p', first: '10.0.0.2', last: '10.0.0.1' })],
    ['invalid', 'reservedFirst', creating('ipPools', { ...pool, name: 'p', reservedLast: '10.0.0.1' })],
    ['invalid', 'user', creating('clis', { number: '1' })],
    ['invalid', 'protocol', creating('ipFilterRules', { filterSet: 's', name: 'r', sourcePorts: '1' })],
    ['invalid', undefined, (draft) => draft.delete('product', draft.product)],
    ['duplicate', 'name', creating('targets', { name: 'alice' })],
    ['duplicate', 'name', creating('users', { name: 'branch' })],
    ['duplicate', 'inboundUsername', creating('users', { name: 'bob', inboundUsername: 'alice' })],
    ['duplicate', 'ipAddress', creating('targets', { name: 'bob', ipAddress: '10.0.0.1' })],
    ['duplicate', 'number', creating('clis', { number: '030-123', target: 'office' })],
    ['danglingReference', 'ipPool', creating('users', { name: 'bob', ipPool: 'none' })],
    ['danglingReference', 'target', creating('clis', { number: '1', target: 'alice' })],
    ['stillReferenced', undefined, (draft) => draft.delete('ipPools', 'pool')],
    ['notFound', undefined, (draft) => draft.update('users', 'office', {})],
    ['notFound', undefined, (draft) => draft.delete('users', { id: 999 })],
  ])('fails whole as %s, naming %s (case %#)', async (kind, attribute, change) => {
    const database = await openWith(site);
    const before = database.export({ secrets: true });
    const error = await database
      .transaction((draft) => [draft.create('users', { name: 'first' }), change(draft)])
      .catch((it) => it);
    expect([error.kind, error.place.attribute]).toEqual([kind, attribute]);
    expect(database.export({ secrets: true })).toEqual(before);
    expect(database.changes).toEqual([]);
  });

  it('may take its steps in any order', async () => {
    const database = await openWith(site);
    await database.transaction((draft) => {
      draft.create('users', { name: 'bob', ipAddress: '10.0.0.1', usergroup: 'guests' });
      draft.create('usergroups', { name: 'guests' });
      draft.delete('users', 'alice');
      draft.delete('clis', '030123');
    });
    expect(names(database.list('users'))).toEqual(['bob']);
  });

  it('carries references along with a rename, and keeps the ID', async () => {
    const database = await openWith(site);
    const office = database.get('targets', 'office');
    await database.transaction((draft) => draft.update('targets', office, { name: 'hq' }));
    expect(database.get('targets', 'hq').id).toBe(office.id);
    expect(database.changes).toEqual(['updated targets hq', 'updated ipWanRoutes 10.1.0.0/16,hq']);
  });

  it('can be tried without effect', async () => {
    const database = await openWith(site);
    database.check(new ConfigFile({ users: [{ name: 'bob' }] }));
    expect(database.get('users', 'bob')).toBeUndefined();
    expect(() => database.check(new ConfigFile({ targets: [{ name: 'alice' }] }))).toThrow('taken by users "alice"');
  });

  it('refuses an async function, and a draft used late', async () => {
    const database = await open();
    await expect(database.transaction(async (draft) => draft.create('users', { name: 'a' }))).rejects.toThrow('async');
    const draft = await database.transaction((it) => it);
    expect(() => draft.create('users', { name: 'b' })).toThrow('has ended');
    expect(database.list('users')).toEqual([]);
  });

  it('is not undone by a listener that throws', async () => {
    const database = await open();
    const listener = () => JSON.parse('!');
    await addUser(database.on('change', listener), 'alice');
    await addUser(database.off('change', listener), 'bob');
    expect(database.warnings).toEqual([expect.stringContaining('listener')]);
  });

  it('is refused beyond the limits, and after close', async () => {
    const nearlyFull = new Contents();
    for (let id = 2; id < MAX_OBJECTS; id++) nearlyFull.objects.set(MAX_OBJECTS + id, EMPTY_PRODUCT);
    const add = (...users) =>
      Draft.rehearse(nearlyFull, (draft) => users.map((name) => draft.create('users', { name })));
    expect(add('last').update.objects).toHaveLength(1);
    expect(() => add('last', 'excess')).toThrow('at most 250000 objects');

    const database = await open();
    const outcomes = await Promise.allSettled(Array.from({ length: 10_001 }, () => database.transaction(() => {})));
    expect(outcomes.at(-1).reason.message).toContain('waiting already');
    await database.close();
    await expect(addUser(database, 'late')).rejects.toThrow('closed');
  });
});

describe('filter rules', () => {
  const rules = (...order) => order.map((name) => ({ filterSet: 'in', name }));
  const filters = {
    ipFilterSets: [{ name: 'in' }, { name: 'out' }],
    ipFilterRules: [...rules('a', 'b', 'c'), { filterSet: 'out', name: 'a' }],
  };
  const order = (database) => names(database.list('ipFilterRules').filter((rule) => rule.filterSet === 'in')).join('');
  const move = (database, rule, after) =>
    database.transaction((draft) => draft.move('ipFilterRules', ['in', rule], after && ['in', after]));

  it.each([
    ['a', 'c', 'bcad'],
    ['c', 'a', 'acbd'],
    ['c', undefined, 'cabd'],
    ['b', 'b', 'abcd'],
  ])('put %s after %s, and a new rule last', async (rule, after, expected) => {
    const database = await openWith(filters);
    await move(database, rule, after);
    await database.import({ ipFilterRules: rules('d') });
    expect(order(database)).toBe(expected);
    expect(order(await openWith(database.export()))).toBe(expected);
  });

  it('do not move between sets', async () => {
    const database = await openWith(filters);
    const moved = database.transaction((draft) => draft.move('ipFilterRules', ['in', 'a'], ['out', 'a']));
    await expect(moved).rejects.toThrow('different sets');
  });

  it("take a file's order among themselves", async () => {
    const database = await openWith(filters);
    await database.import({ ipFilterRules: rules('d', 'c', 'a') });
    expect(order(database)).toBe('dbca');
  });
});

describe('import and export', () => {
  it('merge by key and delete nothing', async () => {
    const database = await openWith(site);
    const changes = await database.import({ users: [{ name: 'alice', comment: 'hi' }, { name: 'bob' }] });
    expect(changes).toMatchObject([
      { kind: 'updated', key: 'alice' },
      { kind: 'created', key: 'bob' },
    ]);
    expect(database.export({ secrets: true })).toEqual({
      ...site,
      product: {},
      users: [{ ...site.users[0], comment: 'hi' }, { name: 'bob' }],
    });
  });

  it('remove what a replacement leaves out, except passwords', async () => {
    const database = await openWith({ ...site, product: { mru: 576 } });
    const { id } = database.get('users', 'alice');
    await database.import({ users: [{ name: 'alice' }, { name: 'office' }] }, { replace: true });
    const users = [{ name: 'alice', inboundPassword: 's3cret' }, { name: 'office' }];
    expect(database.export({ secrets: true })).toEqual({ product: {}, users });
    expect(database.get('users', 'alice').id).toBe(id);
  });

  it.each([false, true])('change nothing by a round trip without secrets (replace: %s)', async (replace) => {
    const database = await openWith(site);
    expect(JSON.stringify(database.export())).not.toContain('s3cret');
    expect(await database.import(database.export(), { replace })).toEqual([]);
  });

  it('leave the flags alone', async () => {
    const database = await open();
    await database.transaction((draft) => draft.setFlags({ locked: true }));
    await database.import({}, { replace: true });
    expect(database.flags).toEqual({ locked: true, routerLocked: false, accessServerEnabled: true });
    expect(database.export()).toEqual({ product: {} });
    await expect(database.import({ product: { locked: false } })).rejects.toThrow('unknown key');
  });
});

describe('certificate subjects', () => {
  const eap = { inboundAuthentication: 'eap' };

  it('find the one peer that has them, if it may dial in', async () => {
    const database = await openWith({
      users: [{ name: 'alice', certificateSubject: 'CN=alice', ...eap }],
      targets: [
        { name: 'office', certificateSubject: 'CN=office', ...eap },
        { name: 'barred', certificateSubject: 'CN=barred' },
      ],
    });
    const found = ['CN=alice', 'CN=office', 'cn=office', 'CN=barred'].map((name) => database.findBySubject(name)?.type);
    expect(found).toEqual(['users', 'targets', undefined, undefined]);
    await expect(addUser(database, 'bob', { certificateSubject: 'CN=office' })).rejects.toThrow(
      'certificateSubject: already taken by targets "office"',
    );
  });

  it("are needed for EAP, whether it is the peer's own method or its group's", async () => {
    const database = await openWith({
      usergroups: [{ name: 'secure', ...eap }, { name: 'plain' }],
      users: [{ name: 'alice', usergroup: 'plain' }],
    });
    await expect(addUser(database, 'bob', eap)).rejects.toThrow('certificateSubject: missing');
    await expect(addUser(database, 'bob', { usergroup: 'secure' })).rejects.toThrow('certificateSubject: missing');
    await expect(database.import({ usergroups: [{ name: 'plain', ...eap }] })).rejects.toThrow('for users "alice"');
    await addUser(database, 'bob', { usergroup: 'secure', inboundAuthentication: 'chap' });
  });
});
