import type { X75Settings } from '../../machines/x75/link.js';
import { u16le } from '../../wire/bytes.js';
import { B_PROTOCOLS, B1, B2 } from '../../wire/capi/b-protocol.js';
import { Info } from '../../wire/capi/info.js';
import type { Profile } from '../../wire/capi/profile.js';
import type { BProtocol } from '../../wire/capi/table.js';
import { parseX75Configuration } from '../../wire/lapb.js';
import type { Framing, Line } from '../line.js';

const CHANNEL_OPERATION = [undefined, 'dte', 'dce'] as const;

export interface ProtocolStack {
  readonly framing: Framing;
  readonly x75?: X75Settings;
}

export type ProtocolMasks = Pick<Profile, 'b1' | 'b2' | 'b3'>;

/** The protocols that the shared controller runs on a line, as the profile's bit masks. */
export function supportedOn({ limits }: Line): ProtocolMasks {
  const stacks = limits?.protocols?.map((name) => B_PROTOCOLS[name]) ?? Object.values(B_PROTOCOLS);
  const maskOf = (layer: `B${1 | 2 | 3}protocol`): number =>
    stacks.reduce((mask, stack) => mask | (1 << stack[layer]), 0);
  return { b1: maskOf('B1protocol'), b2: maskOf('B2protocol'), b3: maskOf('B3protocol') };
}

/** The stack that an application asks for, or the info value that refuses it. */
export function chooseStack(
  asked: BProtocol | null,
  isCaller: boolean,
  supported: ProtocolMasks,
): ProtocolStack | number {
  const protocol = asked ?? B_PROTOCOLS.x75;
  if (!isIn(supported.b1, protocol.B1protocol)) return Info.B1_UNSUPPORTED;
  if (!isIn(supported.b2, protocol.B2protocol)) return Info.B2_UNSUPPORTED;
  if (!isIn(supported.b3, protocol.B3protocol)) return Info.B3_UNSUPPORTED;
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
