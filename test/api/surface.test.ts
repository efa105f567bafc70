// It reads the built package, which `npm test` makes first.
import { beforeAll, expect, test } from 'vitest';
import { ENTRY_POINTS, readSurface } from '../../scripts/api-report.js';
import { projectText } from '../support/built.js';

let surface;
beforeAll(() => void (surface = readSurface()));

test('docs/api.md is current (npm run generate)', () => {
  expect(projectText('docs/api.md')).toBe(surface.page);
});

test('it covers every module that package.json exports', () => {
  const modules = Object.entries(JSON.parse(projectText('package.json')).exports).filter(([, file]) =>
    file.endsWith('.js'),
  );
  expect(modules.map(([path]) => path.replace('.', 'capitan'))).toEqual(ENTRY_POINTS);
});

test.each(ENTRY_POINTS)('every export of %s has a doc comment', (name) => {
  expect(surface.undocumented[name]).toEqual([]);
});
