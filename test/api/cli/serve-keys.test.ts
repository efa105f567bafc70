import { expect, test } from 'vitest';
import { branchAndOffice } from './branch.js';

test('serve opens encrypted keys with CAPITAN_PASSPHRASE', async () => {
  const branch = await branchAndOffice({ passphrase: 'open sesame' });
  const serve = (passphrase) => branch.serve({ CAPITAN_PASSPHRASE: passphrase }, '--workers', '0');
  const refusal = (pattern) => ({ status: 1, stdout: '', stderr: expect.stringMatching(pattern) });
  expect(await serve(undefined)).toEqual(refusal(/capitan: .*sa\.key cannot be used: it needs a passphrase\n$/));
  expect(await serve('open barley')).toEqual(refusal(/capitan: .*the passphrase is wrong/));
  const stderr = expect.not.stringContaining('sesame');
  expect(await serve('open sesame')).toEqual({ status: 0, stdout: 'capitan ready\n', stderr });
});
