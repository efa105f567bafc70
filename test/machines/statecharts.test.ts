import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createMachine } from 'xstate';
import { chartOf } from '../../actors/inspection/chart.js';
import * as machines from '../../machines/index.js';
import { statechartsPage } from '../../scripts/statecharts.js';
import { built, ROOT } from '../support/built.js';

const read = (...path) => readFileSync(join(ROOT, ...path), 'utf8');

test('docs/statecharts.md is current (npm run generate)', () => {
  expect(read('docs', 'statecharts.md')).toBe(statechartsPage());
});

/** A file's path, once for each machine that it makes. */
const makersIn = (layer) =>
  readdirSync(join(ROOT, layer), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.ts'))
    .flatMap((name) => Array.from(read(layer, name).matchAll(/createMachine\(/g), () => join(layer, name)));

test('every machine is in machines/', () => {
  expect(['wire', 'config', 'hw', 'providers', 'actors', 'api'].flatMap(makersIn)).toEqual([]);
});

test.each([...new Set(makersIn('machines'))])('capitan/machines exports every machine of %s', async (path) => {
  const own = Object.values(await import(built(path)));
  const exported = Object.values(machines).filter((machine) => own.includes(machine));
  expect(exported).toHaveLength(read(path).match(/createMachine\(/g).length);
});

test.each(Object.entries(machines))('the chart of %s is a config of the same states and transitions', (_, machine) => {
  const chart = chartOf(machine);
  const copy = createMachine(JSON.parse(JSON.stringify(chart)));
  expect(chartOf(copy)).toEqual(chart);
  const ownEvents = ({ events }) => events.filter((type) => !type.startsWith('xstate.after.')).sort();
  expect(ownEvents(copy)).toEqual(ownEvents(machine));
});
