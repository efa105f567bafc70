// It reads the built package, which `npm test` makes first.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { ENTRY_POINTS, readSurface } from '../../scripts/api-report.js';
import { ROOT } from '../support/built.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');

let surface;
beforeAll(() => void (surface = readSurface()));

test('docs/api.md is current (npm run generate)', () => {
  expect(read('docs/api.md')).toBe(surface.page);
});

test('it covers every module that package.json exports', () => {
  const modules = Object.entries(JSON.parse(read('package.json')).exports).filter(([, file]) => file.endsWith('.js'));
  expect(modules.map(([path]) => path.replace('.', 'capitan'))).toEqual(ENTRY_POINTS);
});

test.each(ENTRY_POINTS)('every export of %s has a doc comment', (name) => {
  expect(surface.undocumented[name]).toEqual([]);
});
