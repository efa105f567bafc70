// Threads and processes cannot load TypeScript, so they get what `npm run compile` has put into build/.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';

export const ROOT = dirname(createRequire(import.meta.url).resolve('capitan/package.json'));

/** The text of a file, which is named from the project's root. */
export const projectText = (path: string) => readFileSync(join(ROOT, path), 'utf8');

/** The compiled form of a file, which is named from the project's root. */
export const built = (source: string) => join(ROOT, 'build', source.replace(/\.ts$/, '.js'));

/** One of test/fixtures/modules, for `spawn` or `drivers`. */
export const fixtureModule = (name: string) => pathToFileURL(built(`test/fixtures/modules/${name}.ts`));
