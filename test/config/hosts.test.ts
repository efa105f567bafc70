import { expect, test } from 'vitest';
import { createNwApi } from '../../api/nw/index.js';
import { scratchFolder } from '../support/scratch.js';
import { open, openWith } from './support.js';

const controllers = [
  { number: 1, msn: '10' },
  { number: 1, hostName: 'a', msn: '11' },
  { number: 1, hostName: 'B', msn: '12' },
  { number: 2, hostName: 'b', msn: '22' },
];

test.each([
  [undefined, ['10']],
  ['a', ['11']],
  ['b', ['12', '22']],
  ['c', ['10']],
])('the host %s has its own controllers, and the common ones of other numbers', async (hostName, numbers) => {
  const database = await open({ hostName });
  await database.import({ controllers });
  expect(database.controllers.map(({ msn }) => msn)).toEqual(numbers);
});

test("a controller's host is part of its key", async () => {
  const database = await openWith({ controllers });
  await database.import({ controllers: [{ number: 1, hostName: 'A', msn: '13' }] });
  expect(database.changes).toEqual(['updated controllers 1,a']);
  const found = [1, [1, 'a'], [2, 'a'], [1, 'not a name']].map((key) => database.get('controllers', key)?.msn);
  expect(found).toEqual(['10', '13', undefined, undefined]);
  expect(await database.import(database.export(), { replace: true })).toEqual([]);
  await expect(database.import({ controllers: [controllers[1], controllers[1]] })).rejects.toThrow(
    'controllers ["1","a"]: number: already given',
  );
  await expect(
    database.transaction((draft) => draft.update('controllers', [1, 'a'], { hostName: 'b' })),
  ).rejects.toThrow('already taken by controllers ["1","b"]');
});

test("the state folder records the name, and the NW API reaches that host's controllers", async () => {
  const stateDir = scratchFolder();
  const database = await open({ stateDir, hostName: 'b' });
  await database.import({ controllers });
  expect((await open({ stateDir })).hostName).toBe('b');

  const nw = createNwApi({ stateDir });
  await nw.AVMNW_Register();
  await nw.AVMNW_Config_Open();
  await nw.AVMNW_Config_Controller_Create(3);
  await nw.AVMNW_Config_Controller_Use(1);
  await nw.AVMNW_Config_Object_Delete();
  await nw.AVMNW_Unregister();
  await database.sync();
  expect(database.changes.slice(-2)).toEqual(['created controllers 3,b', 'deleted controllers 1,b']);
});
