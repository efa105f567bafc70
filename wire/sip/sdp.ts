// Session descriptions (RFC 4566), as far as a B channel needs them.

import { SAMPLE_RATE } from '../audio/alaw.js';
import type { Codec } from './codecs.js';
import { KEYS } from './rtp.js';

export const PACKET_MS = 20;
export const KEY_EVENTS = 'telephone-event';

export type Format = Codec | typeof KEY_EVENTS;
export type Direction = (typeof DIRECTIONS)[number];

/** One `m=` section. */
export interface Stream {
  /** Such as `audio`. */
  readonly media: string;
  /** 0 refuses the stream. */
  readonly port: number;
  readonly protocol: string;
  /** The payload types, the preferred one first. */
  readonly types: readonly string[];
  /** Those of them that are known here. */
  readonly formats: ReadonlyMap<number, Format>;
  readonly address: string;
  readonly direction: Direction;
  /** Those that its author takes as events. */
  readonly keys: string;
}

/** A stream of this side's, which is at the origin's address and takes every key. */
export type OwnStream = Omit<Stream, 'address' | 'keys'>;

export interface Origin {
  readonly address: string;
  readonly session: number;
  readonly version: number;
}

const DIRECTIONS = ['sendrecv', 'sendonly', 'recvonly', 'inactive'] as const;
const FORMATS: readonly Format[] = ['CLEARMODE', 'PCMA', 'PCMU', KEY_EVENTS];
/** These need no `rtpmap` (RFC 3551 section 6). */
const STATIC_TYPES = new Map([
  ['0', 'PCMU/8000'],
  ['8', 'PCMA/8000'],
]);

/** `0.0.0.0` or `::`. */
export function isUnspecified(address: string): boolean {
  return /^[0.:]+$/.test(address);
}

export function typeOf(wanted: Format, formats: ReadonlyMap<number, Format>): number | undefined {
  return [...formats].find(([, format]) => format === wanted)?.[0];
}

function addressIn(section: string): string | undefined {
  return /^c=IN IP[46] (\S+)/m.exec(section)?.[1];
}

function directionIn(section: string): Direction | undefined {
  return DIRECTIONS.find((direction) => new RegExp(`^a=${direction} *$`, 'm').test(section));
}

function formatsIn(section: string, types: readonly string[]): Map<number, Format> {
  const names = new Map(STATIC_TYPES);
  for (const [, type = '', name = ''] of section.matchAll(/^a=rtpmap: ?(\d+) +(\S+)/gm)) names.set(type, name);
  const formats = new Map<number, Format>();
  for (const type of types) {
    const name = names.get(type)?.toLowerCase().replace(/\/1$/, '');
    const format = FORMATS.find((known) => `${known.toLowerCase()}/${SAMPLE_RATE}` === name);
    if (format && Number(type) < 128) formats.set(Number(type), format);
  }
  return formats;
}

/** A list such as `0-11,16` restricts them (RFC 4733 section 2.5.1.1). */
function keysIn(section: string, type: number | undefined): string {
  if (type === undefined) return '';
  const list = new RegExp(`^a=fmtp: ?${type} +(\\d.*)`, 'm').exec(section)?.[1] ?? '0-15';
  const ranges = [...list.matchAll(/(\d+)(?:-(\d+))?/g)];
  const isListed = (code: number): boolean =>
    ranges.some(([, first, last = first]) => code >= Number(first) && code <= Number(last));
  return KEYS.replace(/./g, (key, code: number) => (isListed(code) ? key : ''));
}

/** No streams if one of them is malformed. */
export function decodeSdp(text: string): Stream[] {
  const [session = '', ...sections] = text.split(/^m=/m);
  const streams: Stream[] = [];
  for (const section of sections) {
    const [, media, port, protocol, list] = /^(\w+) (\d+)(?:\/\d+)? ([\w/]+) ([!-~][ -~]*)/.exec(section) ?? [];
    if (!media || !protocol || !list || Number(port) > 0xffff) return [];
    const types = list.trim().split(/ +/);
    const formats = formatsIn(section, types);
    streams.push({
      media,
      port: Number(port),
      protocol,
      types,
      formats,
      keys: keysIn(section, typeOf(KEY_EVENTS, formats)),
      address: addressIn(section) ?? addressIn(session) ?? '',
      direction: directionIn(section) ?? directionIn(session) ?? 'sendrecv',
    });
  }
  return streams;
}

function linesOf({ media, port, protocol, types, formats, direction }: OwnStream): string[] {
  const first = `m=${media} ${port} ${protocol} ${types.join(' ')}`;
  if (port === 0) return [first];
  const maps = [...formats].flatMap(([type, format]) => [
    `a=rtpmap:${type} ${format}/${SAMPLE_RATE}`,
    ...(format === KEY_EVENTS ? [`a=fmtp:${type} 0-15`] : []),
  ]);
  return [first, ...maps, `a=ptime:${PACKET_MS}`, `a=${direction}`];
}

export function encodeSdp({ address, session, version }: Origin, streams: readonly OwnStream[]): string {
  const host = `IN ${address.includes(':') ? 'IP6' : 'IP4'} ${address}`;
  const lines = ['v=0', `o=- ${session} ${version} ${host}`, 's=-', `c=${host}`, 't=0 0', ...streams.flatMap(linesOf)];
  return `${lines.join('\r\n')}\r\n`;
}
