import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { beforeAll, describe } from 'vitest';

const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/sbin'];
const isPresent = (need) =>
  need.startsWith('/') ? existsSync(need) : folders.some((folder) => existsSync(join(folder, need)));

/**
 * A suite that needs real peers. `needs` maps each program or absolute path to its Debian package.
 * Without them the suite skips and names the packages; under CI it fails.
 */
export function describeWithPeer(name, needs: Record<string, string>, suite, { root = false } = {}) {
  const packages = Object.keys(needs).flatMap((need) => (isPresent(need) ? [] : [needs[need]]));
  const lacks = packages.length > 0 ? [`apt-get install ${packages.join(' ')}`] : [];
  if (root && process.getuid?.() !== 0) lacks.push('root');
  if (lacks.length === 0) return describe(name, suite);

  const title = `${name} (needs ${lacks.join(', and ')})`;
  if (!process.env.CI) {
    process.stderr.write(`skipped: ${title}\n`);
    return describe.skip(title, suite);
  }
  return describe(title, () => {
    beforeAll(() => Promise.reject(new Error(title)));
    suite();
  });
}
