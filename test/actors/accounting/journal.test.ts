import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { decodeUsage, openUsageFile } from '../../../actors/accounting/usage-store.js';
import { Usage } from '../../../machines/accounting/usage.js';
import { eventually } from '../../support/eventually.js';
import { scratchFolder } from '../../support/scratch.js';
import { DAY, OUTCOME, openAccounting } from './support.js';

const textIn = (folder) => readFileSync(join(folder, 'budgets.json'), 'utf8');
const linesIn = (folder) => textIn(folder).trim().split('\n');

async function journal() {
  const folder = scratchFolder();
  const store = await openUsageFile(folder, () => {});
  const usage = new Usage({ steady: 0, wall: 0 }, 'UTC', undefined);
  const call = (account) => {
    usage.add(account, { calls: 1 });
    store.save(usage, [account]);
    return store.flush();
  };
  await call('a');
  await call('b');
  return { folder, usage, call };
}

test('a call saves only its own accounts, and a clean stop leaves one line', async () => {
  const folder = scratchFolder();
  const { accounting, config, dial } = await openAccounting({}, { folder });
  const [office, shop] = config.list('targets').map(({ id }) => `target/${id}`);
  const saved = () => linesIn(folder).map((line) => Object.keys(JSON.parse(line).periods.daily.accounts));
  const first = ['product', 'controller/1', office];
  const second = ['product', 'controller/2', shop];
  dial().end(OUTCOME);
  await eventually(() => expect(saved()).toEqual([first]));
  dial({ peer: 'shop', controller: 2 }).end(OUTCOME);
  await eventually(() => expect(saved()).toEqual([first, second]));
  await accounting.close();
  expect(saved()).toEqual([[...new Set([...first, ...second])]]);
});

test('the lines add up to the use, without one that a crash has cut short', async () => {
  const { folder, usage, call } = await journal();
  const before = usage.saved;
  await call('a');
  expect(decodeUsage(textIn(folder))).toEqual(usage.saved);
  expect(decodeUsage(textIn(folder).slice(0, -9))).toEqual(before);
  expect(() => decodeUsage(`${textIn(folder).slice(0, -9)}\n`)).toThrow(SyntaxError);
});

test('it begins anew with a period, so no use of the old one is left', async () => {
  const { folder, usage, call } = await journal();
  usage.advance({ steady: DAY, wall: DAY }, 'UTC');
  await call('a');
  expect(Object.keys(decodeUsage(textIn(folder)).periods.daily.accounts)).toEqual(['a']);
});

test('it begins anew once it has 16 KiB of changes', async () => {
  const { folder, call } = await journal();
  const counts = [];
  for (let left = 3; left > 0; left--) counts.push(await call('x'.repeat(3000)).then(() => linesIn(folder).length));
  expect(counts).toEqual([3, 4, 1]);
});

test('it begins anew after a write that has failed', async () => {
  const { folder, usage, call } = await journal();
  rmSync(join(folder, 'budgets.json'));
  await call('c');
  await call('d');
  expect(decodeUsage(textIn(folder))).toEqual(usage.saved);
});
