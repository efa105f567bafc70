// Van Jacobson header compression as IPCP agrees on it (RFC 1332 section 4).

import { concat, u8, u16be } from '../../../wire/bytes.js';
import { VjCompressor } from '../../../wire/compression/vj-compressor.js';
import { VjDecompressor } from '../../../wire/compression/vj-decompressor.js';
import { VjProtocol } from '../../../wire/compression/vj-header.js';
import { field } from '../../../wire/ppp/control.js';
import type { Agreed, OptionRule } from '../options.js';

const IP_COMPRESSION = 2;
const At = { maxSlot: 2, mayOmitSlot: 3 } as const;
const MAX_SLOT = 15;

export interface HeaderCodecs {
  readonly compressor?: VjCompressor;
  readonly decompressor?: VjDecompressor;
}

export function isVj(protocol: number): boolean {
  return protocol === VjProtocol.compressed || protocol === VjProtocol.uncompressed;
}

/** CAPI does not tell us of a damaged frame, so the peer must never leave the slot out. */
function vjValue(maxSlot: number): Uint8Array {
  return concat(field(2, VjProtocol.compressed), Uint8Array.of(maxSlot, 0));
}

export function vjRule(): OptionRule {
  const namesVj = (value: Uint8Array): boolean => u16be(value, 0) === VjProtocol.compressed;
  let wanted: Uint8Array | undefined = vjValue(MAX_SLOT);
  return {
    type: IP_COMPRESSION,
    name: 'IP-Compression-Protocol',
    length: 4,
    request: () => wanted,
    // A peer that only wants something else gets no compression, so that IPCP does not fail over it.
    suggested: (value) => {
      const maxSlot = u8(value, At.maxSlot);
      wanted = wanted && namesVj(value) && maxSlot < u8(wanted, At.maxSlot) ? vjValue(maxSlot) : undefined;
    },
    judge: (value) => (namesVj(value) ? 'ack' : 'reject'),
  };
}

export function headerCodecs(ours: Agreed, theirs: Agreed): HeaderCodecs {
  const [incoming, outgoing] = [ours.get(IP_COMPRESSION), theirs.get(IP_COMPRESSION)];
  return {
    compressor: outgoing && new VjCompressor(u8(outgoing, At.maxSlot) + 1, u8(outgoing, At.mayOmitSlot) === 1),
    decompressor: incoming && new VjDecompressor(u8(incoming, At.maxSlot) + 1),
  };
}
