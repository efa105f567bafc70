import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from '../../support/scratch.js';
import { describeStore } from './suites/all.js';

describeStore(() => {
  const stateDir = scratchFolder();
  return { options: { stateDir }, spoil: () => writeFileSync(join(stateDir, 'configuration.db.json'), '{') };
});
