import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createMachine } from 'xstate';
import { chartOf } from '../../actors/inspection/chart.js';
import * as machines from '../../machines/index.js';
import { statechartsPage } from '../../scripts/statecharts.js';

const ROOT = join(import.meta.dirname, '..', '..');
const read = (...path) => readFileSync(join(ROOT, ...path), 'utf8');

test('docs/statecharts.md is current (npm run generate)', () => {
  expect(read('docs', 'statecharts.md')).toBe(statechartsPage());
});

test('capitan/machines exports every machine', () => {
  const files = readdirSync(join(ROOT, 'machines'), { recursive: true }).filter((name) => name.endsWith('.ts'));
  const made = files.flatMap((name) => read('machines', name).match(/createMachine\(/g) ?? []);
  expect(Object.keys(machines)).toHaveLength(made.length);
});

test.each(Object.entries(machines))('the chart of %s is a config of the same states and transitions', (_, machine) => {
  const chart = chartOf(machine);
  const copy = createMachine(JSON.parse(JSON.stringify(chart)));
  expect(chartOf(copy)).toEqual(chart);
  const ownEvents = ({ events }) => events.filter((type) => !type.startsWith('xstate.after.')).sort();
  expect(ownEvents(copy)).toEqual(ownEvents(machine));
});
