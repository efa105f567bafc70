// SoftHSM tokens in a scratch folder. The module reads SOFTHSM2_CONF, which workers and child processes inherit.
import { execFileSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { scratchFolder } from '../support/scratch.js';

const MODULE = '/usr/lib/softhsm/libsofthsm2.so';
const ADDON = fileURLToPath(new URL('../../node_modules/pkcs11js/build/Release/pkcs11.node', import.meta.url));

/** For describeWithPeer. */
export const SOFTHSM = {
  'softhsm2-util': 'softhsm2',
  [MODULE]: 'libsofthsm2',
  [ADDON]: 'g++ make python3 && npm rebuild pkcs11js',
};

export const pkcs11js = () => createRequire(import.meta.url)('pkcs11js');

let folder: string | undefined;

/**
 * A token with the keys (PKCS#8 files) and certificates (PEM files), until the test ends. Gives options for
 * openSmartCard. The sessions on this test's other tokens are lost, as by `resetModule`.
 */
export function makeToken({ label = 'card', pin = '123456', keys = [] as string[], certificates = [] as string[] }) {
  folder ??= configure();
  softhsm('--init-token', '--free', '--label', label, '--pin', pin, '--so-pin', '87654321');
  keys.forEach((file, index) => {
    softhsm('--import', file, '--token', label, '--pin', pin, '--label', 'key', '--id', `0${index + 1}`);
  });
  resetModule();
  if (certificates.length > 0) storeCertificates(label, pin, certificates);
  return { module: MODULE, token: label, pin };
}

/** Ends every session of this process, as pulling the card does. */
export function resetModule() {
  withModule(() => {});
}

export function softhsm(...words: string[]) {
  return execFileSync('softhsm2-util', words, { encoding: 'utf8', stdio: 'pipe' });
}

function configure() {
  const made = scratchFolder();
  mkdirSync(join(made, 'tokens'));
  writeFileSync(join(made, 'conf'), `directories.tokendir = ${join(made, 'tokens')}\nlog.level = ERROR\n`);
  process.env.SOFTHSM2_CONF = join(made, 'conf');
  onTestFinished(() => {
    resetModule();
    folder = undefined;
  });
  return made;
}

/** SoftHSM looks for tokens only when it is initialized, so this leaves it finalized. */
function withModule(use) {
  const module = new (pkcs11js().PKCS11)();
  module.load(MODULE);
  try {
    module.C_Initialize();
  } catch (error) {
    if (error.message !== 'CKR_CRYPTOKI_ALREADY_INITIALIZED') throw error;
  }
  try {
    use(module, pkcs11js());
  } finally {
    module.C_Finalize();
  }
}

function storeCertificates(label, pin, files) {
  withModule((module, ck) => {
    const slot = module.C_GetSlotList(true).find((each) => module.C_GetTokenInfo(each).label.trim() === label);
    const session = module.C_OpenSession(slot, ck.CKF_SERIAL_SESSION | ck.CKF_RW_SESSION);
    module.C_Login(session, ck.CKU_USER, pin);
    for (const file of files) {
      module.C_CreateObject(session, [
        { type: ck.CKA_CLASS, value: ck.CKO_CERTIFICATE },
        { type: ck.CKA_CERTIFICATE_TYPE, value: ck.CKC_X_509 },
        { type: ck.CKA_TOKEN, value: true },
        { type: ck.CKA_SUBJECT, value: Buffer.of(0x30, 0) },
        { type: ck.CKA_VALUE, value: new X509Certificate(readFileSync(file)).raw },
      ]);
    }
  });
}
