import { cpSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join, posix, relative } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ROOT } from '../support/built.js';
import { makeProject, makeYard, pack, publishToGit } from './project.js';

const read = (file) => readFileSync(join(ROOT, file), 'utf8');
const manifest = JSON.parse(read('package.json'));
const OPTIONAL = Object.keys(manifest.optionalDependencies);
const NODE_TYPES = `@types/node@${manifest.devDependencies['@types/node']}`;

const yard = makeYard();
afterAll(() => rmSync(yard, { recursive: true, force: true }));
const { tarball, files } = pack(yard);

describe('the tarball', () => {
  test('holds only the program, its types, its manual, the examples and the service files', () => {
    const wanted = [
      /^(package\.json|config\.schema\.json|README\.md|LICENSE)$/,
      /^dist\/(wire|config|machines|hw|providers|actors|api)\/.*\.(js|d\.ts)$/,
      /^api\/web\/page\/static\/[\w-]+\.(css|svg)$/,
      /^docs\/[\w/-]+\.(md|png)$/,
      /^examples\/[\w/-]+\.(ts|yaml)$/,
      /^deploy\/[\w-]+\.(service|conf|rules)$/,
    ];
    expect(files.filter((file) => !wanted.some((pattern) => pattern.test(file)))).toEqual([]);
    expect(files).toEqual(expect.arrayContaining(['LICENSE', 'deploy/capitan.service', 'deploy/70-capitan.rules']));
  });

  test('has no script that nothing else in it names', () => {
    const scripts = files.filter((file) => file.endsWith('.js'));
    const namedBy = (script) =>
      [...read(script).matchAll(/['"]([\w./-]+\.js)['"]/g)].map(([, path]) => posix.join(script, '..', path));
    const entries = [...Object.values(manifest.exports), manifest.bin.capitan, 'dist/api/web/page/main.js'];
    const reached = new Set(entries.map((path) => posix.normalize(path)));
    for (const file of reached) if (scripts.includes(file)) for (const next of namedBy(file)) reached.add(next);
    // A source that has only types leaves an empty module.
    expect(scripts.filter((file) => !reached.has(file) && !/^(\/\/.*\n)*export \{\};\n$/.test(read(file)))).toEqual([]);
  });
});

const ways = [
  { name: 'from the tarball', words: () => [tarball] },
  { name: 'from a git URL', words: () => [publishToGit(yard)] },
  {
    name: 'without root and optional packages',
    words: () => [tarball, '--omit=optional'],
    isBare: true,
  },
].map((way, index) => ({ ...way, project: makeProject(yard, `project ${index}`, { avoidRoot: way.isBare }) }));

// Side by side, since much of an install is waiting.
beforeAll(async () => {
  const outcomes = await Promise.allSettled(ways.map(({ project, words }) => project.install(...words(), NODE_TYPES)));
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
});

describe.each(ways)('installed $name', ({ project, isBare }) => {
  const installed = join(project.folder, 'node_modules/capitan');

  test("it has the tarball's files", () => {
    const found = readdirSync(installed, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map((entry) => relative(installed, join(entry.parentPath, entry.name)));
    expect(found.filter((file) => !file.startsWith('node_modules/')).sort()).toEqual(files);
  });

  test('capitan demo --secure gets its data back', async () => {
    const stdout = expect.stringMatching(/Twofish with 256 bits.*there and back unchanged, encrypted\.\n$/s);
    expect(await project.capitan('demo', '--secure')).toEqual({ status: 0, stdout, stderr: '' });
  });

  test('a strict TypeScript program and the examples compile, and the program runs', async () => {
    cpSync(join(import.meta.dirname, 'consumer.ts'), join(project.folder, 'consumer.ts'));
    cpSync(join(installed, 'examples'), join(project.folder, 'examples'), { recursive: true });
    const compilerOptions = {
      module: 'nodenext',
      target: 'es2023',
      lib: ['es2023'],
      types: ['node'],
      strict: true,
      skipLibCheck: false,
      noUncheckedIndexedAccess: true,
      verbatimModuleSyntax: true,
      resolveJsonModule: true,
    };
    writeFileSync(join(project.folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
    expect(await project.compile()).toEqual({ status: 0, stdout: '', stderr: '' });
    const stdout = 'CONNECT_REQ\ntrue true true\n200\n';
    expect(await project.run(process.execPath, 'consumer.js')).toEqual({ status: 0, stdout, stderr: '' });
  });

  test('capitan doctor tells which optional packages it has', async () => {
    const { status, stdout } = await project.capitan('doctor', '--json');
    const statusOf = (name) => JSON.parse(stdout).findings.find(({ subject }) => subject === name).status;
    expect([status, statusOf('koffi'), statusOf('serialport')]).toEqual(isBare ? [0, 'note', 'note'] : [0, 'ok', 'ok']);
  });

  test('capitan devices reports on both kinds, whatever this host lacks', async () => {
    const stdout = expect.stringMatching(
      isBare ? /^USB .*usb package.*npm install serialport/s : /^USB .*\nSerial ports/s,
    );
    expect(await project.capitan('devices')).toEqual({ status: 0, stdout, stderr: '' });
  });

  if (!isBare) return;

  test('neither root nor an optional package had a part in it', () => {
    expect(statSync(installed).uid).not.toBe(0);
    expect(OPTIONAL.filter((name) => existsSync(join(project.folder, 'node_modules', name)))).toEqual([]);
  });

  test('what needs an optional package names it', async () => {
    const config = 'node_modules/capitan/examples/dial-in.yaml';
    const { status, stdout } = await project.capitan('doctor', '--config', config);
    expect([status, stdout]).toEqual([1, expect.stringMatching(/FAIL +TUN +the package koffi.*\n +cure: .*optional/)]);
  });
});
