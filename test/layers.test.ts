import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { expect, test } from 'vitest';

const ROOT = join(import.meta.dirname, '..');
const LAYERS = ['wire', 'config', 'machines', 'hw', 'providers', 'actors', 'api'];

const sources = (layer) =>
  readdirSync(join(ROOT, layer), { recursive: true, encoding: 'utf8' })
    .filter((name) => /\.tsx?$/.test(name))
    .map((name) => ({ path: join(layer, name), text: readFileSync(join(ROOT, layer, name), 'utf8') }));
const importsOf = ({ text }) => [...text.matchAll(/(?:from |import\()'([^']+)'/g)].map(([, specifier]) => specifier);

test.each(LAYERS)('%s imports only from its own layer and those above it', (layer) => {
  const allowed = LAYERS.slice(0, LAYERS.indexOf(layer) + 1);
  const targets = sources(layer).flatMap((file) =>
    importsOf(file)
      .filter((specifier) => specifier.startsWith('.'))
      .map((specifier) => ({ file: file.path, target: relative(ROOT, join(ROOT, dirname(file.path), specifier)) })),
  );
  expect(sources(layer).length).toBeGreaterThan(0);
  expect(targets.filter(({ target }) => !allowed.includes(target.split(sep)[0]))).toEqual([]);
});

test('no import, even of a type, leads back to its file', () => {
  const bare = (path) => path.replace(/\.[jt]sx?$/, '');
  const targetsOf = (file) =>
    importsOf(file)
      .filter((specifier) => specifier.startsWith('.'))
      .map((specifier) => bare(join(dirname(file.path), specifier)));
  const unvisited = new Map(LAYERS.flatMap(sources).map((file) => [bare(file.path), targetsOf(file)]));
  const cycles = [];
  function visit(path, trail) {
    if (trail.includes(path)) cycles.push([...trail.slice(trail.indexOf(path)), path].join(' > '));
    const targets = unvisited.get(path) ?? [];
    unvisited.delete(path);
    for (const target of new Set(targets)) visit(target, [...trail, path]);
  }
  for (const path of unvisited.keys()) visit(path, []);
  expect(cycles).toEqual([]);
});

test.each(['wire', 'machines'])('%s has no I/O, threads or wall clock', (layer) => {
  const impure = sources(layer).filter(
    (file) =>
      importsOf(file).some((specifier) => /^node:(?!crypto$)/.test(specifier)) ||
      /Date\.now|performance\.now|(?<![.\w])set(Timeout|Interval|Immediate)\((?!callback)/.test(file.text),
  );
  expect(impure.map(({ path }) => path)).toEqual([]);
});
