import type { X75Settings } from '../../machines/x75/link.js';
import { u16le } from '../../wire/bytes.js';
import { B_PROTOCOLS, B1, B2, B3 } from '../../wire/capi/b-protocol.js';
import { Info } from '../../wire/capi/info.js';
import type { BProtocol } from '../../wire/capi/table.js';
import { parseX75Configuration } from '../../wire/lapb.js';
import type { Framing } from '../line.js';

/** The protocols that the shared controller runs, as the profile's bit masks. */
export const SUPPORTED = {
  b1: (1 << B1.HDLC) | (1 << B1.TRANSPARENT),
  b2: (1 << B2.X75) | (1 << B2.TRANSPARENT),
  b3: 1 << B3.TRANSPARENT,
} as const;

const CHANNEL_OPERATION = [undefined, 'dte', 'dce'] as const;

export interface ProtocolStack {
  readonly framing: Framing;
  readonly x75?: X75Settings;
}

/** The stack that an application asks for, or the info value that refuses it. */
export function chooseStack(asked: BProtocol | null, isCaller: boolean): ProtocolStack | number {
  const protocol = asked ?? B_PROTOCOLS.x75;
  if (!isIn(SUPPORTED.b1, protocol.B1protocol)) return Info.B1_UNSUPPORTED;
  if (!isIn(SUPPORTED.b2, protocol.B2protocol)) return Info.B2_UNSUPPORTED;
  if (!isIn(SUPPORTED.b3, protocol.B3protocol)) return Info.B3_UNSUPPORTED;
  const framing = protocol.B1protocol === B1.HDLC ? 'hdlc' : 'transparent';
  if (protocol.B2protocol === B2.TRANSPARENT) return { framing };
  if (framing !== 'hdlc') return Info.COMBINATION_UNSUPPORTED;

  const settings = parseX75Configuration(protocol.B2configuration);
  if (!settings) return Info.B2_PARAMETER;
  const operation = protocol.Globalconfiguration ? u16le(protocol.Globalconfiguration, 0) : 0;
  if (operation >= CHANNEL_OPERATION.length) return Info.BAD_CODING;
  return { framing, x75: { ...settings, role: CHANNEL_OPERATION[operation] ?? (isCaller ? 'dte' : 'dce') } };
}

function isIn(mask: number, protocol: number): boolean {
  return protocol < 32 && (mask & (1 << protocol)) !== 0;
}
