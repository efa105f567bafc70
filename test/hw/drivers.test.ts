import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { BUILT_IN_DRIVERS, loadDriver } from '../../hw/drivers.js';
import { scratchFolder } from '../support/scratch.js';

test('each built-in driver has the label that was listed for it', async () => {
  for (const { name, revision } of BUILT_IN_DRIVERS) expect(await loadDriver(name)).toMatchObject({ name, revision });
});

test.each([
  [{ name: 'n'.repeat(32), revision: '1' }, 'name'],
  [{ name: 'bür', revision: '1' }, 'name'],
  [{ name: 'n'.repeat(31) }, 'revision'],
])('a driver labelled %j is refused for its %s', async (label, field) => {
  const path = join(scratchFolder(), 'driver.mjs');
  writeFileSync(path, `export default ${JSON.stringify({ kind: 'capi', ...label })}`);
  await expect(loadDriver(path)).rejects.toThrow(`a driver's ${field} is 1 to 31 printable ASCII characters`);
});
