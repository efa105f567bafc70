// format-1/ holds folders as the first release wrote them, which every later one must open. Never write them anew.
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { openKeyStore } from '../../../providers/key-store.js';
import { findBlocks } from '../../../providers/pki/blocks.js';
import { issueSite, listSites } from '../../../providers/pki/trust-centre.js';
import { siteKeys, worksWith } from '../../support/pki.js';
import { scratchFolder } from '../../support/scratch.js';

test('a trust centre and a site of format 1 keep their keys, their records and their revocations', async () => {
  vi.setSystemTime('2030-01-01');
  onTestFinished(() => void vi.useRealTimers());
  const root = scratchFolder();
  cpSync(new URL('format-1', import.meta.url), root, { recursive: true });
  const [centre, folder] = [join(root, 'centre'), join(root, 'shop')];
  expect(Object.fromEntries(listSites(centre).map(({ subject, status }) => [subject, status]))).toEqual({
    'CN=office,OU=staff': 'valid',
    'CN=branch,OU=staff': 'revoked',
  });

  const office = await openKeyStore({ folder: join(root, 'office') });
  const issued = readdirSync(join(centre, 'issued')).flatMap((name) =>
    findBlocks(name, readFileSync(join(centre, 'issued', name))),
  );
  const verdicts = issued.map(({ der }) => office.receiveCertificate(der).verdict);
  expect(verdicts.sort((one, other) => one.localeCompare(other))).toEqual([
    'accepted',
    'accepted',
    'invalid',
    'invalid',
  ]);

  await issueSite({ centre, centrePassphrase: 'sample', name: 'shop', folder, keys: await siteKeys('a') });
  expect(await worksWith(office, await openKeyStore({ folder }))).toBe(true);
});
