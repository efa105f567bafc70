// The byte stream of a Gigaset M105. In DLE mode, wrapped lines and the B channel's data share it.

import { concat } from '../bytes.js';
import { CR, commandLine, LF, LineReader } from './lines.js';

const DLE = 0x10;
const COMMAND = { start: 0x28, end: 0x29 } as const;
const MESSAGE = { start: 0x58, end: 0x2e } as const;

/** One line, such as `RING,NMBR=5551234,ZBC=8890;5`. */
export interface Report {
  /** 0 if it concerns no call. */
  readonly callId: number;
  /** A word without a value, such as `OK`, has an empty one. */
  readonly fields: Readonly<Record<string, string>>;
}

export function encodeCommand(command: string, isWrapped: boolean): Uint8Array {
  const line = commandLine(command);
  return isWrapped ? concat(Uint8Array.of(DLE, COMMAND.start), line, Uint8Array.of(DLE, COMMAND.end)) : line;
}

export function encodeData(data: Uint8Array): Uint8Array {
  const line = new Uint8Array(2 * data.length);
  let at = 0;
  for (const byte of data) {
    if (byte === DLE) line[at++] = DLE;
    line[at++] = byte;
  }
  return line.subarray(0, at);
}

function decodeReport(line: string): Report {
  const [, body = line, callId = 0] = /^(.*);(\d{1,5})$/.exec(line) ?? [];
  // The comma in `ZCAU=80,90` starts no field.
  const fields = [...body.matchAll(/(?:^|,)([A-Z]+)(?:=((?:[\dA-F]{2},(?=[\dA-F]{2}$))?[^,]*))?(?=,|$)/g)];
  return { callId: Number(callId), fields: Object.fromEntries(fields.map(([, name, value = '']) => [name, value])) };
}

/** Parts the stream into reports and data, in their order. */
export class GigasetReader {
  /** It changes at the end of a `ZDLE=` line, which may be in mid-packet. */
  isDleMode = false;
  private readonly lines = new LineReader();
  private isInMessage = false;
  private isBehindDle = false;
  private skipsLineFeed = false;

  push(chunk: Uint8Array): (Report | Uint8Array)[] {
    const items: (Report | number[])[] = [];
    for (const byte of chunk) {
      if (!this.isContent(byte)) continue;
      const last = items.at(-1);
      if (this.isInMessage || !this.isDleMode) items.push(...this.read(byte));
      else if (Array.isArray(last)) last.push(byte);
      else items.push([byte]);
    }
    return items.map((item) => (Array.isArray(item) ? Uint8Array.from(item) : item));
  }

  /** Wrappers count in either mode, because an earlier program may have left the adapter in DLE mode. */
  private isContent(byte: number): boolean {
    const { isBehindDle, skipsLineFeed } = this;
    this.skipsLineFeed = false;
    this.isBehindDle = !isBehindDle && byte === DLE;
    if (!isBehindDle) return byte !== DLE && !(skipsLineFeed && byte === LF);
    if (byte === MESSAGE.start && !this.isDleMode) this.lines.reset();
    if (byte === MESSAGE.start || byte === MESSAGE.end) this.isInMessage = byte === MESSAGE.start;
    return byte === DLE;
  }

  private read(byte: number): Report[] {
    const line = this.lines.push(byte);
    if (line === undefined) return [];
    const report = decodeReport(line);
    if (report.fields.ZDLE) this.isDleMode = report.fields.ZDLE === '1';
    this.skipsLineFeed = byte === CR;
    return [report];
  }
}
