// A user's project outside the checkout, and the package in the two forms that it can be installed from.
import { execFile, execFileSync } from 'node:child_process';
import { chmodSync, chownSync, cpSync, existsSync, mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ROOT } from '../support/built.js';

const NOBODY = 65_534;
/** Without what `npm run` and the developer have set, which would lead back to the checkout or to a real daemon. */
const ENV = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(npm_|CAPITAN_|XDG_|NODE_(PATH|ENV))/i.test(name)),
  ),
  PATH: process.env.PATH.replace(/[^:]*node_modules[^:]*:/g, ''),
};

const output = (cwd, command, ...words) => execFileSync(command, words, { cwd, env: ENV, encoding: 'utf8' }).trim();

const attempt = (command, words, options) =>
  new Promise((resolve) => {
    execFile(command, words, { timeout: 850_000, ...options }, (error, stdout, stderr) =>
      resolve({ status: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
  });

/** The folder that holds all the rest. */
export function makeYard() {
  const yard = mkdtempSync(join(tmpdir(), 'capitan-package-'));
  chmodSync(yard, 0o755);
  return yard;
}

/** Of dist/ as it is. The install from git shows that npm can build it. */
export function pack(yard) {
  const tarball = join(yard, output(ROOT, 'npm', 'pack', '--silent', '--ignore-scripts', '--pack-destination', yard));
  chmodSync(tarball, 0o644);
  return {
    tarball,
    files: output(yard, 'tar', '-tzf', tarball)
      .replace(/^package\//gm, '')
      .split('\n')
      .sort(),
  };
}

/** The URL of a repository that holds the working tree, so that changes count before they are committed. */
export function publishToGit(yard) {
  const folder = join(yard, 'repository');
  for (const file of output(ROOT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard').split('\0')) {
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(folder, file));
  }
  const settings = ['user.name=Test', 'user.email=test@example.org', 'commit.gpgSign=false', 'core.hooksPath=none'];
  const git = (...words) => output(folder, 'git', ...settings.flatMap((setting) => ['-c', setting]), ...words);
  git('init', '--quiet');
  git('add', '--all');
  git('commit', '--quiet', '--message', 'Publish');
  return `git+${pathToFileURL(folder).href}`;
}

/** With `avoidRoot`, root leaves the project to `nobody`, who has no npm settings but the registry. */
export function makeProject(yard, name, { avoidRoot = false } = {}) {
  const folder = join(yard, name);
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }\n');
  let asUser = { env: { ...ENV, XDG_STATE_HOME: folder } };
  if (avoidRoot && process.getuid() === 0) {
    for (const path of [folder, join(folder, 'package.json')]) chownSync(path, NOBODY, NOBODY);
    const registry = output(ROOT, 'npm', 'config', 'get', 'registry');
    asUser = { uid: NOBODY, gid: NOBODY, env: { ...ENV, HOME: folder, npm_config_registry: registry } };
  }
  const run = (command, ...words) => attempt(command, words, { cwd: folder, ...asUser });
  return {
    folder,
    run,
    capitan: (...words) => run(join(folder, 'node_modules/.bin/capitan'), ...words),
    /** With the checkout's compiler, which looks for types only in the project. */
    compile: () => attempt(process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc')], { cwd: folder }),
    async install(...words) {
      const { status, stderr } = await run('npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...words);
      if (status !== 0) throw new Error(`npm install ${words.join(' ')} ended with ${status}:\n${stderr}`);
    },
  };
}
