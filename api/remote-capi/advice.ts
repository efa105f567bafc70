// libcapi20 gives its program a bare number for whatever goes wrong, so the log is where a user learns the cause.

import type { AddressInfo } from 'node:net';
import { parseMessage } from '../../wire/capi/codec.js';
import { controllerOf, header } from '../../wire/capi/header.js';
import { CapiError, Info } from '../../wire/capi/info.js';
import { Command, Subcommand } from '../../wire/capi/table.js';
import { FrameReader } from '../../wire/remote-capi/framing.js';
import { FRITZBOX } from '../../wire/remote-capi/fritzbox.js';
import { RCAPI } from '../../wire/remote-capi/rcapi.js';

export const PROTOCOLS = { fritzbox: FRITZBOX, rcapi: RCAPI } as const;

/** These come of a program's settings, so it will get them every time. The others pass with the call. */
const MISMATCHES: readonly number[] = [
  Info.NOT_INSTALLED,
  Info.B1_UNSUPPORTED,
  Info.B2_UNSUPPORTED,
  Info.B3_UNSUPPORTED,
  Info.B1_PARAMETER,
  Info.B2_PARAMETER,
  Info.B3_PARAMETER,
  Info.COMBINATION_UNSUPPORTED,
  Info.CIP_UNKNOWN,
];

/** The line of `~/.capi20rc` by which a program on this host reaches a server. The library has only IPv4. */
export function capi20rcLine(protocol: string, bound: AddressInfo | string | null): string {
  if (bound === null || typeof bound === 'string') return 'none, for libcapi20 has no Unix sockets';
  const host = ['0.0.0.0', '::'].includes(bound.address) ? '127.0.0.1' : bound.address.replace(/^::ffff:/, '');
  return host.includes(':') ? 'none, for libcapi20 has no IPv6' : `REMOTE ${protocol} ${host} ${bound.port}`;
}

/** For bytes that broke a server's framing: says so if they are a request in the other protocol. */
export function wrongProtocol(bytes: Uint8Array): Error | undefined {
  for (const [name, protocol] of Object.entries(PROTOCOLS)) {
    const [frame] = new FrameReader(protocol.framing).push(bytes);
    if (frame instanceof Uint8Array && protocol.decodeRequest(frame)) {
      return new Error(`it speaks ${name}; correct the REMOTE line in its ~/.capi20rc, or serve it with --${name}`);
    }
  }
  return undefined;
}

/** Says so if the message refuses a controller or a B protocol that is not there. */
export function mismatchIn(bytes: Uint8Array): string | undefined {
  if (header.subcommand(bytes) !== Subcommand.CONF || header.command(bytes) === Command.DATA_B3) return undefined;
  const message = parseMessage(bytes);
  if (message instanceof CapiError || !('Info' in message) || !MISMATCHES.includes(message.Info)) return undefined;
  const request = message.name.replace(/CONF$/, 'REQ');
  return new CapiError(message.Info, `${request} to controller ${controllerOf(message.address)}`).message;
}
