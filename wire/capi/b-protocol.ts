import { EMPTY } from '../bytes.js';
import type { BProtocol } from './table.js';

export const B1 = { HDLC: 0, TRANSPARENT: 1 } as const;
export const B2 = { X75: 0, TRANSPARENT: 1 } as const;
export const B3 = { TRANSPARENT: 0 } as const;

/** `x75` is reliable and CAPI's default, `hdlc` keeps frames but may lose one, and `transparent` is raw bytes. */
export type BProtocolName = 'x75' | 'hdlc' | 'transparent';

export const B_PROTOCOLS: Record<BProtocolName, BProtocol> = {
  x75: stack(B1.HDLC, B2.X75),
  hdlc: stack(B1.HDLC, B2.TRANSPARENT),
  transparent: stack(B1.TRANSPARENT, B2.TRANSPARENT),
};

/** Low layer compatibility (Q.931 4.5.19): unrestricted 64 kbit/s, with X.75 SLP as layer 2. */
export const X75_LLC: Uint8Array = Uint8Array.of(0x88, 0x90, 0xcd);

function stack(B1protocol: number, B2protocol: number): BProtocol {
  return {
    B1protocol,
    B2protocol,
    B3protocol: B3.TRANSPARENT,
    B1configuration: EMPTY,
    B2configuration: EMPTY,
    B3configuration: EMPTY,
    Globalconfiguration: EMPTY,
  };
}
