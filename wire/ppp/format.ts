// PPP frames in words. Only what is named here is shown: never a password, a proof, a key or a packet's payload.

import { asBuffer, hex, u8, u16be, u32be } from '../bytes.js';
import { formatAddress } from '../ip/address.js';
import { AUTH_PROTOCOLS, type AuthProtocol, parseAuth } from './authentication.js';
import { Code, type ControlPacket, parseOptions, parsePacket } from './control.js';
import { type Frame, isControl, Protocol } from './frame.js';
import { parseFragment, VENDOR_SPECIFIC } from './secure.js';

export interface FrameDescription {
  /** Such as `LCP`, or a number in hex. */
  readonly protocol: string;
  /** Such as `LCP Configure-Request`. */
  readonly label: string;
  /** One line of printable ASCII. */
  readonly detail: string;
  /** A login has failed, or a packet is malformed or of an unknown kind. */
  readonly isFailure: boolean;
}

const LONGEST = { text: 80, value: 24, detail: 400 } as const;

const PROTOCOL_NAMES: Record<number, string> = {
  ...Object.fromEntries(Object.entries(Protocol).map(([name, number]) => [number, name.toUpperCase()])),
  0x002d: 'VJ',
  0x002f: 'VJ',
  0x003d: 'MULTILINK',
  0x00fd: 'COMPRESSED',
};

/** What `describeFrame` calls the protocols that it knows. */
export const PPP_PROTOCOLS: readonly string[] = [...new Set(Object.values(PROTOCOL_NAMES))];

/** From code 0 (RFC 2153, RFC 1661, RFC 1570 and RFC 1962). */
const CODE_NAMES = `Vendor-Specific Configure-Request Configure-Ack Configure-Nak Configure-Reject Terminate-Request
  Terminate-Ack Code-Reject Protocol-Reject Echo-Request Echo-Reply Discard-Request Identification Time-Remaining
  Reset-Request Reset-Ack`.split(/\s+/);

/** From code 1. */
const AUTH_CODE_NAMES: Record<AuthProtocol, readonly string[]> = {
  pap: ['Authenticate-Request', 'Authenticate-Ack', 'Authenticate-Nak'],
  chap: ['Challenge', 'Response', 'Success', 'Failure'],
  eap: ['Request', 'Response', 'Success', 'Failure'],
};

type OptionFormat = readonly [name: string, format?: (value: Uint8Array) => string];

const address = (value: Uint8Array): string => (value.length === 4 ? formatAddress(u32be(value, 0)) : inHex(value));
const size = (value: Uint8Array): string => (value.length === 2 ? String(u16be(value, 0)) : inHex(value));
const protocolAndMore = (value: Uint8Array): string =>
  protocolName(u16be(value, 0)) + (value.length > 2 ? `/${inHex(value.subarray(2))}` : '');

const OPTIONS: Record<number, Record<number, OptionFormat>> = {
  [Protocol.lcp]: {
    0: ['vendor'],
    1: ['mru', size],
    2: ['accm'],
    3: ['auth', protocolAndMore],
    4: ['quality'],
    5: ['magic'],
    7: ['pfc'],
    8: ['acfc'],
    13: ['callback'],
    17: ['mrru', size],
    18: ['short-sequence'],
    19: ['endpoint'],
  },
  [Protocol.ipcp]: {
    2: ['compression', protocolAndMore],
    3: ['address', address],
    129: ['dns1', address],
    130: ['nbns1', address],
    131: ['dns2', address],
    132: ['nbns2', address],
  },
  [Protocol.ipv6cp]: { 1: ['interface-id'] },
  [Protocol.ipxcp]: {
    1: ['network'],
    2: ['node'],
    3: ['compression'],
    4: ['routing', size],
    5: ['router-name', inQuotes],
    6: ['complete'],
  },
  [Protocol.ccp]: { 17: ['stac'], 18: ['mppc'], 21: ['bsd'], 24: ['deflate-draft'], 26: ['deflate'] },
  [Protocol.ecp]: { 0: ['vendor'] },
};

export function describeFrame({ protocol: number, information }: Frame): FrameDescription {
  const protocol = protocolName(number);
  const method = AUTH_PROTOCOLS.find((name) => Protocol[name] === number);
  const length = `${information.length} bytes`;
  if (!isControl(number) || !(number in PROTOCOL_NAMES)) {
    return { protocol, label: protocol, detail: length, isFailure: false };
  }
  const packet = parsePacket(information);
  if (!packet) return { protocol, label: `${protocol} malformed`, detail: length, isFailure: true };
  const name = method ? AUTH_CODE_NAMES[method][packet.code - 1] : CODE_NAMES[packet.code];
  const fields = [`id=${packet.id}`, ...(method ? loginFields(method, packet) : controlFields(number, packet))];
  return {
    protocol,
    label: `${protocol} ${name ?? `code ${packet.code}`}`,
    detail: fields.join(' ').slice(0, LONGEST.detail),
    isFailure: name === undefined || (method !== undefined && parseAuth(method, packet)?.kind === 'failure'),
  };
}

function loginFields(method: AuthProtocol, packet: ControlPacket): string[] {
  const message = parseAuth(method, packet);
  if (!message) return method === 'eap' && packet.data.length > 0 ? [`type=${u8(packet.data, 0)}`] : [];
  if ('text' in message) return quoted('text', message.text);
  return [...quoted('name', message.name), ...(method === 'pap' ? ['password=***'] : [])];
}

function controlFields(protocol: number, { code, data }: ControlPacket): string[] {
  if (code >= Code.configureRequest && code <= Code.configureReject) return optionFields(protocol, data);
  if (code === Code.terminateRequest || code === Code.terminateAck) return quoted('text', data);
  if (code === Code.codeReject) return [`code=${u8(data, 0)}`];
  if (code === Code.protocolReject) return [`protocol=${protocolName(u16be(data, 0))}`];
  const fragment = code === VENDOR_SPECIFIC ? parseFragment(data) : undefined;
  return fragment ? [fragment.kind, `sequence=${fragment.sequence}`, `bytes=${fragment.bytes.length}`] : [];
}

function optionFields(protocol: number, data: Uint8Array): string[] {
  const fields = parseOptions(data)?.map(({ type, value }) => {
    const [name, format = inHex] = OPTIONS[protocol]?.[type] ?? [`option-${type}`];
    return value.length > 0 ? `${name}=${format(value)}` : name;
  });
  return fields ?? ['(malformed options)'];
}

function protocolName(number: number): string {
  return PROTOCOL_NAMES[number] ?? `0x${hex(number, 4)}`;
}

function inHex(value: Uint8Array): string {
  return asBuffer(value).toString('hex', 0, LONGEST.value);
}

function inQuotes(bytes: Uint8Array): string {
  const escaped = JSON.stringify(asBuffer(bytes).toString('utf8', 0, LONGEST.text));
  return escaped.replace(/[^ -~]/g, (unit) => `\\u${hex(unit.charCodeAt(0), 4)}`);
}

function quoted(name: string, bytes: Uint8Array): string[] {
  return bytes.length > 0 ? [`${name}=${inQuotes(bytes)}`] : [];
}
