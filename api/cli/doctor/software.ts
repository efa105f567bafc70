// Node, the packages that an installation may lack, and the user's own code and keys.
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import type { ConfigDatabase } from '../../../config/database.js';
import { BUILT_IN_DRIVERS } from '../../../hw/drivers.js';
import type { SetUpOptions } from '../options.js';
import { checkAccess, checkKeyStore, READ } from './files.js';
import { codeOf, examine, type Finding, Lack } from './finding.js';

const require = createRequire(import.meta.url);
const REINSTALL = 'install Capitan again, with --include=optional';

/** For `usb`, it is the binary for each platform that is optional. */
const PACKAGES = {
  koffi: { purpose: 'TUN, PPPoE and IPX on Ethernet', cure: REINSTALL },
  usb: { purpose: 'USB adapters', cure: REINSTALL },
  serialport: { purpose: 'serial adapters', cure: REINSTALL },
  pkcs11js: {
    purpose: 'smart cards',
    cure: `install g++, make and python3; then ${REINSTALL} and its scripts allowed`,
  },
} as const;
type Package = keyof typeof PACKAGES;

export function checkNode(): string {
  const least = String(require('capitan/package.json').engines.node).replace('>=', '');
  const { node } = process.versions;
  if (node.localeCompare(least, 'en', { numeric: true }) >= 0) return node;
  throw new Lack(`${node} is too old`, `install Node.js ${least} or later`);
}

export async function checkPackage(name: Package): Promise<string> {
  const { purpose, cure } = PACKAGES[name];
  await import(name).catch((error: unknown) => {
    const isMissing = codeOf(error) === 'ERR_MODULE_NOT_FOUND';
    throw new Lack(`the package ${name}, for ${purpose}, ${isMissing ? 'is missing' : 'does not load'}`, cure);
  });
  return `loads, for ${purpose}`;
}

/** It is not tried, since a card locks after a few wrong ones. A service may have it where this process does not. */
function checkPin(): string {
  if (process.env.CAPITAN_PIN) return 'CAPITAN_PIN is set';
  throw new Lack('CAPITAN_PIN is not set here', "set it in the daemon's environment", 'note');
}

/** The user's code is looked at, and not run. */
export function examineOwnFiles(
  { driver = [], pkcs11Module }: SetUpOptions,
  config: ConfigDatabase,
): Promise<Finding>[] {
  const readable = (subject: string, path: string): Promise<Finding> =>
    examine(subject, () =>
      checkAccess(path, READ, { missing: 'correct the path', denied: "let the daemon's user read it" }),
    );
  const { keyStore } = config.product;
  const strangers = config.controllers.filter((card) => !BUILT_IN_DRIVERS.some(({ name }) => name === card.driver));
  return [
    ...driver.map((module) => readable('--driver', module.startsWith('file:') ? fileURLToPath(module) : module)),
    ...(driver.length > 0 ? [] : strangers).map((card) =>
      examine(`Controller ${card.number}`, () => {
        throw new Lack(`no driver is named "${card.driver}"`, 'correct `driver`, or load yours with --driver');
      }),
    ),
    // The system's loader looks for a library that is named without its folder.
    ...(pkcs11Module?.includes('/') ? [readable('--pkcs11-module', pkcs11Module)] : []),
    ...(pkcs11Module ? [examine('PIN', checkPin)] : []),
    ...(keyStore ? [examine('Key store', () => checkKeyStore(keyStore))] : []),
  ];
}
