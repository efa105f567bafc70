// Makes dist/ anew: the code, the page's scripts, and the declarations that an entry point reaches.
import { execFileSync } from 'node:child_process';
import { chmodSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';

function tsc(...words: string[]): string {
  try {
    return execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', ...words], { encoding: 'utf8' });
  } catch (error) {
    // Its complaints are on standard output.
    process.stderr.write((error as { stdout?: string }).stdout ?? String(error));
    return process.exit(1);
  }
}

rmSync('dist', { recursive: true, force: true });
tsc('-p', 'tsconfig.build.json');
tsc('-p', 'api/web/page', '--noEmit', 'false', '--noCheck', '--noResolve');

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
// npm does this only when it makes a link, and the link outlives the file.
chmodSync(manifest.bin.capitan, 0o755);

const targets = Object.values<string>(manifest.exports);
const entries = targets.filter((path) => path.endsWith('.js')).map((path) => path.replace(/js$/, 'd.ts'));
const listed = tsc('--ignoreConfig', '--listFilesOnly', '--module', 'nodenext', ...entries);
const reached = new Set(listed.split(/\r?\n/).map((path) => resolve(path)));
for (const name of readdirSync('dist', { recursive: true, encoding: 'utf8' })) {
  const path = resolve('dist', name);
  if (path.endsWith('.d.ts') && !reached.has(path)) rmSync(path);
}
