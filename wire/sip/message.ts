// The frame of a SIP message (RFC 3261 section 7): start line, headers and body. A character stands for one octet.

import { asBuffer } from '../bytes.js';

export const MAX_MESSAGE = 16 * 1024;

export type Header = readonly [name: string, value: string];

export interface Content {
  readonly headers: readonly Header[];
  readonly body?: string;
}

export interface SipRequest extends Content {
  readonly method: string;
  readonly uri: string;
}

export interface SipResponse extends Content {
  readonly status: number;
  readonly phrase: string;
}

export type SipMessage = SipRequest | SipResponse;

const CRLF = '\r\n';
const HEAD_END = '\r\n\r\n';
/** No line may hold anything but a tab and printable octets. */
const UNPRINTABLE = /[^\t -~\x80-\xff]/;
const REQUEST_LINE = /^(?<method>[\w.!%*+`'~-]+) (?<uri>\S+) SIP\/2\.0$/i;
const STATUS_LINE = /^SIP\/2\.0 (?<status>[1-6]\d\d)(?: (?<phrase>.*))?$/i;
const HEADER_LINE = /^(?<name>[\w.!%*+`'~-]+)[ \t]*:(?<value>.*)$/;
/** Up to a comma that is outside quotes and angle brackets. To retry an unclosed quote would take quadratic time. */
const LIST_ITEM = /(?:"(?:[^"\\]|\\.)*"?|<[^<>]*>|[^,"<])+/g;

const COMPACT_NAMES = new Map([
  ['c', 'Content-Type'],
  ['f', 'From'],
  ['i', 'Call-ID'],
  ['l', 'Content-Length'],
  ['m', 'Contact'],
  ['t', 'To'],
  ['v', 'Via'],
]);

/** The values of every header line with this name. */
export function headersOf({ headers }: Content, name: string): string[] {
  const wanted = name.toLowerCase();
  return headers.filter(([candidate]) => candidate.toLowerCase() === wanted).map(([, value]) => value);
}

/** The first such value, or ''. */
export function headerOf(message: Content, name: string): string {
  return headersOf(message, name)[0] ?? '';
}

/** The items of a header that is a list, whether it has commas or several lines. */
export function listOf(message: Content, name: string): string[] {
  return headersOf(message, name).flatMap((value) => (value.match(LIST_ITEM) ?? []).map((item) => item.trim()));
}

/** Adds Content-Length. Throws rather than let any text start a line of its own. */
export function encodeSip(message: SipMessage): Uint8Array {
  const { headers, body = '' } = message;
  const lines = [
    'method' in message ? `${message.method} ${message.uri} SIP/2.0` : `SIP/2.0 ${message.status} ${message.phrase}`,
    ...headers.map(([name, value]) => `${name}: ${value}`),
    `Content-Length: ${body.length}`,
  ];
  if (lines.some((line) => UNPRINTABLE.test(line))) throw new Error('a SIP header may hold only printable text');
  return Buffer.from(lines.join(CRLF) + HEAD_END + body, 'latin1');
}

/** The message without its body, and how long it says that is. */
function decodeHead(head: string): { message: SipMessage; length: number | undefined } | undefined {
  const lines = head.replace(/\r\n[ \t]+/g, ' ').split(CRLF);
  if (lines.some((line) => UNPRINTABLE.test(line))) return undefined;
  const [start = '', ...rest] = lines;
  const headers: Header[] = [];
  for (const line of rest) {
    const { name, value = '' } = HEADER_LINE.exec(line)?.groups ?? {};
    if (!name) return undefined;
    headers.push([COMPACT_NAMES.get(name.toLowerCase()) ?? name, value.trim()]);
  }
  const stated = headerOf({ headers }, 'Content-Length');
  if (!/^\d*$/.test(stated)) return undefined;
  const length = stated === '' ? undefined : Number(stated);
  const { method, uri } = REQUEST_LINE.exec(start)?.groups ?? {};
  if (method && uri) return { message: { method, uri, headers }, length };
  const { status, phrase = '' } = STATUS_LINE.exec(start)?.groups ?? {};
  return status ? { message: { status: Number(status), phrase, headers }, length } : undefined;
}

/** One datagram. Undefined if it is malformed, too long or cut short. */
export function decodeSip(datagram: Uint8Array): SipMessage | undefined {
  const text = asBuffer(datagram).toString('latin1');
  const end = text.indexOf(HEAD_END);
  const head = end < 0 || text.length > MAX_MESSAGE ? undefined : decodeHead(text.slice(0, end));
  const body = text.slice(end + HEAD_END.length);
  if (!head || body.length < (head.length ?? 0)) return undefined;
  return { ...head.message, body: body.slice(0, head.length) };
}

/** Cuts a TCP stream into messages (section 18.3). */
export class SipSplitter {
  private text = '';

  /** The messages that this chunk completes. Undefined if the stream is beyond repair. */
  push(chunk: Uint8Array): SipMessage[] | undefined {
    const messages: SipMessage[] = [];
    this.text += asBuffer(chunk).toString('latin1');
    for (;;) {
      // Empty lines between messages keep the connection alive.
      this.text = this.text.replace(/^[\r\n]+/, '');
      const end = this.text.indexOf(HEAD_END);
      if (end < 0) return this.text.length > MAX_MESSAGE ? undefined : messages;
      const head = decodeHead(this.text.slice(0, end));
      const start = end + HEAD_END.length;
      const size = start + (head?.length ?? 0);
      if (!head || size > MAX_MESSAGE) return undefined;
      if (this.text.length < size) return messages;
      messages.push({ ...head.message, body: this.text.slice(start, size) });
      this.text = this.text.slice(size);
    }
  }
}
