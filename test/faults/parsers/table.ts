// Every parser of Capitan's own. A new one is a row in one of these files, or in a file of its own that is added here.
import { CAPI } from './capi.js';
import { FILES } from './files.js';
import type { Parser } from './fuzzer.js';
import { HOSTS } from './hosts.js';
import { IPX_AND_IPSEC } from './ipx-and-ipsec.js';
import { LINES } from './lines.js';
import { NETWORK } from './network.js';

export const PARSERS: Record<string, Parser> = { ...CAPI, ...LINES, ...NETWORK, ...IPX_AND_IPSEC, ...HOSTS, ...FILES };
