import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, relative, resolve } from 'node:path';
import { defineConfig, type Plugin, type TestProjectInlineConfiguration } from 'vitest/config';
import { BaseSequencer, type TestSpecification } from 'vitest/node';

const ROOT = import.meta.dirname;
const SOURCE = /^(wire|config|machines|hw|providers|actors|api|examples)\/(?!web\/page\/)/;

/** Tests name the sources, and get the compiled files, as the threads and processes that they start do. */
const compiled: Plugin = {
  name: 'compiled',
  enforce: 'pre',
  resolveId(name, importer) {
    const path = importer && name.startsWith('.') ? relative(ROOT, resolve(importer, '..', name)) : '';
    // build/ may still hold a file whose source is gone.
    return SOURCE.test(path) && existsSync(join(ROOT, path.replace(/js$/, 'ts'))) ? join(ROOT, 'build', path) : null;
  },
};

/** Vitest would pick XState's development build, which warns, wrongly, whenever one actor drives another. */
const asShipped: Plugin = {
  name: 'as-shipped',
  configResolved({ ssr, environments }) {
    for (const options of [ssr.resolve, environments.ssr?.resolve]) if (options) options.conditions = ['node'];
  },
};

/** These mostly wait for real deadlines, which the other files can fill. */
const WAITING = /\/faults\/load\.test\.ts$/;

class WaitingFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const waits = ({ moduleId }: TestSpecification): number => Number(WAITING.test(moduleId));
    return (await super.sort(files)).sort((a, b) => waits(b) - waits(a));
  }
}

const files = readdirSync(join(ROOT, 'test'), { recursive: true, encoding: 'utf8' })
  .filter((name) => name.endsWith('.test.ts') && !name.startsWith('package/'))
  .map((name) => `test/${name}`);
const mocks = (file: string): boolean => readFileSync(join(ROOT, file), 'utf8').includes('vi.mock(');
const needsPeers = (file: string): boolean => file.startsWith('test/interop/');
const shared = { isolate: false, server: { deps: { external: [/\/build\//] } } };

/** Little code stays hot for long, so V8's optimiser costs more than it saves. Each V8 has its own flags. */
const FLAGS = ['--interrupt-budget=700000', '--no-turbo-inlining', '--min-semi-space-size=16'];

/** With `extends`, each would run the global setup again, and ignore --maxWorkers. */
const project = (name: string, include: string[], options = {}): TestProjectInlineConfiguration => ({
  plugins: [compiled, asShipped],
  test: {
    name,
    include,
    expect: { requireAssertions: true },
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // With this set, every Node process parses all root certificates as it starts.
    env: { NODE_EXTRA_CA_CERTS: '' },
    execArgv: process.version.startsWith('v20.') ? FLAGS : [],
    ...options,
  },
});

const unmocked = files.filter((file) => !mocks(file));
const own = unmocked.filter((file) => !needsPeers(file));

export default defineConfig({
  test: {
    projects: [
      project('own', own, shared),
      // A mock needs its own copy of every module, which takes time.
      project('mocked', files.filter(mocks)),
      project('peers', unmocked.filter(needsPeers), shared),
    ],
    // Much of the time goes on waiting for other processes. A percentage would be cut to 100.
    maxWorkers: availableParallelism() + 1,
    sequence: { sequencer: WaitingFirst },
    globalSetup: 'test/support/compile.ts',
  },
});
