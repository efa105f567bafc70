// What every store must do, and the same tests for each.
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { eventually } from '../../support/eventually.js';
import { addUser, names, open, otherProcess, sample } from '../support.js';

/** `createStore` gives `options` to open it, and ways behind its back: `dump`, `restore`, `wipe` and `loadSample`. */
export function contract(createStore) {
  it('keeps objects, rule order and flags, and never reuses an ID', async () => {
    const { options } = await createStore();
    const first = await open(options);
    await first.import({
      users: [{ name: 'jürgen "J" \\ 😀', inboundPassword: '007' }],
      ipFilterSets: [{ name: 's' }],
      ipFilterRules: ['a', 'b'].map((name) => ({ filterSet: 's', name })),
    });
    const gone = await addUser(first, 'gone');
    await first.transaction((draft) => draft.delete('users', gone));
    await first.transaction((draft) => draft.move('ipFilterRules', ['s', 'b']));
    await first.transaction((draft) => draft.setFlags({ accessServerEnabled: false }));
    await first.close();

    const second = await open(options);
    expect(second.export({ secrets: true })).toEqual(first.export({ secrets: true }));
    expect(names(second.list('ipFilterRules'))).toEqual(['b', 'a']);
    expect(second.flags.accessServerEnabled).toBe(false);
    expect((await addUser(second, 'gone')).id).toBeGreaterThan(gone.id);
  });

  it('tells a running host of each commit', async () => {
    const { options } = await createStore();
    const [host, client] = [await open(options), await open(options)];
    for (const [change, report] of [
      [(draft) => draft.create('users', { name: 'alice' }), 'created users alice'],
      [(draft) => draft.update('users', 'alice', { name: 'alicia' }), 'updated users alicia'],
      [(draft) => draft.delete('users', 'alicia'), 'deleted users alicia'],
      [(draft) => draft.setFlags({ locked: true }), 'updated product product'],
    ]) {
      await client.transaction(change);
      await eventually(() => expect(host.changes.at(-1)).toBe(report));
    }
    expect(host.changes).toEqual(client.changes);
    expect([host.flags.locked, host.warnings]).toEqual([true, []]);
  });

  it('catches up on request, also with a large commit', async () => {
    const { options } = await createStore();
    const [host, client] = [await open(options), await open(options)];
    await addUser(client, 'old');
    await host.sync();
    await client.import({ users: Array.from({ length: 1001 }, (_, name) => ({ name })) }, { replace: true });
    await host.sync();
    expect(host.export()).toEqual(client.export());
    expect(host.changes).toHaveLength(1003);
  });

  it('keeps no password that has been changed', async () => {
    const { options, dump } = await createStore();
    const database = await open(options);
    for (const inboundPassword of ['former', 'present'])
      await database.import({ users: [{ name: 'a', inboundPassword }] });
    expect(dump()).toContain('present');
    expect(dump()).not.toContain('former');
  });

  it('gives a key to one of several who want it', async () => {
    const { options } = await createStore();
    const rivals = await Promise.all([1, 2, 3, 4].map(() => open(options)));
    const outcomes = await Promise.all(rivals.map((rival) => addUser(rival, 'alice').catch((error) => error)));
    expect(outcomes.filter((outcome) => outcome.kind === 'duplicate')).toHaveLength(3);
  });

  it('loses no update among several processes', async () => {
    const { options } = await createStore();
    const counters = await Promise.all([1, 2].map(() => otherProcess('count', options)));
    for (const counter of counters) counter.go();
    expect(await Promise.all(counters.map(({ exited }) => exited))).toEqual([
      [0, null],
      [0, null],
    ]);
    expect((await open(options)).product.mru).toBe(1500 + 2 * 15);
  });

  it('is whole, and can be written, after SIGKILL in the midst of commits', async () => {
    const { options } = await createStore();
    const database = await open(options);
    await database.import({
      users: Array.from({ length: 200 }, (_, index) => ({ name: `user${index}`, comment: '0' })),
    });
    for (let round = 0; round < 2; round++) {
      const writer = await otherProcess('rewrite', options);
      writer.go();
      const acknowledged = Number(await writer.nextLine());
      await writer.kill();
      const comments = (await open(options)).list('users').map(({ comment }) => Number(comment));
      expect(comments).toEqual(Array(200).fill(comments[0]));
      expect(comments[0]).toBeGreaterThanOrEqual(acknowledged);
      await database.import({ product: { mru: 200 + round } });
    }
  });

  it('has one holder of its lock, until release or close', async () => {
    const { options } = await createStore();
    const rivals = await Promise.all([1, 2, 3, 4].map(() => open(options)));
    const locks = (await Promise.all(rivals.map((rival) => rival.lock()))).filter(Boolean);
    expect(locks).toHaveLength(1);
    await locks[0].release();
    const [holder, other] = rivals;
    expect(await holder.lock()).toBeDefined();
    await locks[0].release();
    expect([await holder.lock(), await other.lock()]).toEqual([undefined, undefined]);
    await addUser(other, 'transactions go on');
    await holder.close();
    expect(await other.lock()).toBeDefined();
  });

  it('frees the lock when its holder is killed', async () => {
    const { options } = await createStore();
    const [database, holder] = [await open(options), await otherProcess('lock', options)];
    holder.go();
    expect(await holder.nextLine()).toBe('locked');
    expect(await database.lock()).toBeUndefined();
    await holder.kill();
    await eventually(async () => expect(await database.lock()).toBeDefined());
  });

  it.each([
    ['a newer format', (text) => text.replace(/(format\W+)1/, '$12'), 'it has format 2'],
    ['an unknown attribute', (text) => text.replace('"comment"', '"future"'), 'written by a newer release'],
    ['damage', (text) => text.replace('"s3cret"', 's3cret'), /: the stored data is damaged$/],
  ])('is refused, untouched, with %s', async (_case, alter, message) => {
    const { options, dump, restore, loadSample } = await createStore();
    const host = await open(options);
    loadSample();
    restore(alter(dump()));
    const before = dump();
    await expect(open(options)).rejects.toThrow(message);
    await expect(addUser(host, 'bob')).rejects.toMatchObject({ kind: 'store' });
    expect(dump()).toBe(before);
  });

  it('opens all that the first release stored, and keeps it through a commit', async () => {
    const { options, loadSample } = await createStore();
    loadSample();
    const database = await open(options);
    const stored = JSON.parse(readFileSync(sample('format-1.export.json'), 'utf8'));
    expect(database.export({ secrets: true })).toEqual(stored);
    expect(database.flags).toEqual({ locked: true, routerLocked: true, accessServerEnabled: false });
    expect((await addUser(database, 'bob')).id).toBe(60);
    const users = [...stored.users, { name: 'bob' }];
    expect((await open(options)).export({ secrets: true })).toEqual({ ...stored, users });
  });

  it('is restored by a running host when it has lost everything', async () => {
    const { options, wipe } = await createStore();
    const host = await open(options);
    const alice = await addUser(host, 'alice');
    wipe();
    await eventually(() => expect(host.warnings).toEqual([expect.stringContaining('restored')]));
    expect((await open(options)).list('users')).toEqual([alice]);
  });

  it('is restored also when another process wrote to it first', async () => {
    const { options, dump, restore } = await createStore();
    const host = await open(options);
    const alice = await addUser(host, 'alice', { ipAddress: '10.0.0.1' });
    const writtenToAnEmptyStore = async (bob) => {
      const other = await createStore();
      await addUser(await open(other.options), 'bob', bob);
      return other.dump();
    };

    restore(await writtenToAnEmptyStore({ ipAddress: '10.0.0.1' }));
    await expect(host.sync()).rejects.toThrow(/cannot be restored.*already taken by users "alice"/);
    expect(dump()).not.toContain('alice');

    restore(await writtenToAnEmptyStore({}));
    await host.sync();
    expect((await open(options)).list('users')).toMatchObject([alice, { name: 'bob' }]);
    expect(host.changes).toEqual(['created users alice', 'created users bob']);
  });

  it('is followed back to a backup, with a warning and without reusing IDs', async () => {
    const { options, dump, restore } = await createStore();
    const host = await open(options);
    await addUser(host, 'alice');
    const backup = dump();
    const bob = await addUser(host, 'bob');
    await host.sync();
    restore(backup);
    await host.sync();
    expect(host.changes.at(-1)).toBe('deleted users bob');
    expect(host.warnings.join()).toContain('lost commits');
    expect((await addUser(host, 'carol')).id).toBeGreaterThan(bob.id);
  });
}
