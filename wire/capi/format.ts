import { asBuffer, hex } from '../bytes.js';
import { describeInfo } from './info.js';
import { isComposite, type Values } from './parameters.js';
import { decodePartyNumber } from './party.js';
import type { CapiMessage } from './table.js';

/** Left out of the parameters: the header, and the pointers, which mean nothing outside their process. */
const UNSHOWN = new Set([
  'name',
  'command',
  'subcommand',
  'applId',
  'messageNumber',
  'address',
  'Data32',
  'Data64',
  'data',
]);
const OUTCOMES = new Set(['Info', 'Reason', 'Reason_B3']);
const IN_HEX = new Set(['InfoMask', 'CIPmask', 'CIPmask2', 'InfoNumber', 'Flags', 'ManuID']);
const NUMBERS = new Set(['CalledPartyNumber', 'CallingPartyNumber', 'SecondCallingPartyNumber', 'ConnectedNumber']);

/**
 * One line of printable ASCII, with an Info or a Reason that is not 0. In full, it has every parameter that is not
 * empty, but never a payload.
 */
export function formatMessage(message: CapiMessage, { full = false }: { full?: boolean } = {}): string {
  const { name, applId, messageNumber, address } = message;
  const brief = `${name} applId=${applId} number=${messageNumber} address=0x${hex(address, 8)}`;
  const shown = Object.entries(message).filter(([field, value]) => full || (OUTCOMES.has(field) && value !== 0));
  return [brief, ...formatParameters(Object.fromEntries(shown))].join(' ');
}

function formatParameters(values: Values): string[] {
  return Object.entries(values).flatMap(([name, value]) => {
    const text = UNSHOWN.has(name) ? undefined : formatValue(name, value);
    return text === undefined ? [] : [`${name}=${text}`];
  });
}

function formatValue(name: string, value: unknown): string | undefined {
  if (isComposite(value)) return `{${formatParameters(value).join(' ')}}`;
  if (typeof value === 'number') {
    if (OUTCOMES.has(name) && value !== 0) return `0x${hex(value, 4)} (${describeInfo(value)})`;
    return IN_HEX.has(name) || (name === 'Reject' && value > 0xff) ? `0x${hex(value, 4)}` : String(value);
  }
  if (!(value instanceof Uint8Array) || value.length === 0) return undefined;
  return NUMBERS.has(name) ? formatNumber(value) : asBuffer(value).toString('hex');
}

function formatNumber(struct: Uint8Array): string {
  const { digits, presentation } = decodePartyNumber(struct);
  const quoted = `"${digits.replace(/[^ -~]|["\\]/g, (character) => `\\x${hex(character.charCodeAt(0), 2)}`)}"`;
  return presentation === 'allowed' ? quoted : `${quoted} (${presentation})`;
}

export interface MessageJson {
  [field: string]: string | number | null | MessageJson;
}

/** Every field, with structs, the payload and Data64 in hex. */
export function messageToJson(message: CapiMessage): MessageJson {
  return toJson({ ...message });
}

function toJson(values: Values): MessageJson {
  const json: MessageJson = {};
  for (const [name, value] of Object.entries(values)) {
    if (isComposite(value)) json[name] = toJson(value);
    else if (value instanceof Uint8Array) json[name] = asBuffer(value).toString('hex');
    else if (typeof value === 'bigint') json[name] = value.toString(16).padStart(16, '0');
    else if (typeof value === 'string' || typeof value === 'number' || value === null) json[name] = value;
  }
  return json;
}
