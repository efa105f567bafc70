import { open, readFile, rename } from 'node:fs/promises';
import { join } from 'node:path';
import type { PeerType } from '../../config/reader.js';
import { isMap } from '../../config/schema/values.js';
import { hasCode } from '../../config/store/folder-lock.js';
import type { Log } from '../../machines/stage.js';
import { Writer } from './writer.js';

const FORMAT = 1;
const CURRENT = 'calls.jsonl';
const PREVIOUS = 'calls.previous.jsonl';
/** Bytes at which the current file replaces the previous one. */
const ROTATION_SIZE = 16 * 2 ** 20;
/** Records that may wait for the disk. */
const MAX_WAITING = 10_000;
const NEWLINE = 0x0a;

export interface CallFacts {
  readonly connection: number;
  readonly peer?: string;
  readonly peerType?: PeerType;
  readonly direction: 'incoming' | 'outgoing';
  readonly controller: number;
  /** The far end's telephone number. */
  readonly number: string;
  readonly wokenBy?: string;
}

export interface CallOutcome {
  readonly cause: string;
  readonly detail: string;
  readonly bytesSent: number;
  readonly bytesReceived: number;
}

/** One physical call, or one attempt. */
export interface CallRecord extends CallFacts, CallOutcome {
  /** ISO 8601, in UTC. */
  readonly startedAt: string;
  readonly wasConnected: boolean;
  readonly seconds: number;
  readonly units: number;
}

/** Appends call records to the state folder. Those that the disk refuses are tried again with the next. */
export class RecordFile {
  private readonly waiting: string[] = [];
  private readonly writer: Writer;

  constructor(
    private readonly folder: string,
    private readonly log: Log,
  ) {
    this.writer = new Writer(join(folder, CURRENT), () => this.write(), log);
  }

  append(record: CallRecord): void {
    if (this.waiting.length < MAX_WAITING) this.waiting.push(`${JSON.stringify({ format: FORMAT, ...record })}\n`);
    else this.log('warn', 'call record lost', { connection: record.connection });
    this.writer.request();
  }

  flush(): Promise<void> {
    if (this.waiting.length > 0) this.writer.request();
    return this.writer.flush();
  }

  private async write(): Promise<void> {
    const path = join(this.folder, CURRENT);
    const file = await open(path, 'a+', 0o600);
    try {
      const { size } = await file.stat();
      const { buffer: lastByte } = await file.read(Uint8Array.of(NEWLINE), 0, 1, Math.max(0, size - 1));
      const count = this.waiting.length;
      // A line that a crash has torn must not take the next one with it.
      const text = Buffer.from((lastByte[0] === NEWLINE ? '' : '\n') + this.waiting.join(''));
      await file.appendFile(text).catch(async (error: unknown) => {
        // Whatever part did fit would be there twice after the next try.
        await file.truncate(size);
        throw error;
      });
      this.waiting.splice(0, count);
      if (size + text.length >= ROTATION_SIZE) await rename(path, join(this.folder, PREVIOUS));
    } finally {
      await file.close();
    }
  }
}

/** In the order in which the calls ended. `skipped` counts the lines that are torn or of another format. */
export async function readRecords(folder: string): Promise<{ records: CallRecord[]; skipped: number }> {
  const read = (name: string): Promise<string> =>
    readFile(join(folder, name), 'utf8').catch((error: unknown) => {
      if (hasCode(error, 'ENOENT')) return '';
      throw error;
    });
  const texts = await Promise.all([PREVIOUS, CURRENT].map(read));
  const lines = texts.flatMap((text) => text.split('\n')).filter((line) => line !== '');
  const records = lines.flatMap((line) => parseRecord(line) ?? []);
  return { records, skipped: lines.length - records.length };
}

export function parseRecord(line: string): CallRecord | undefined {
  try {
    const data: unknown = JSON.parse(line);
    return isRecord(data) ? data : undefined;
  } catch {
    return undefined;
  }
}

function isRecord(data: unknown): data is CallRecord {
  if (!isMap(data) || data.format !== FORMAT) return false;
  const texts = [data.startedAt, data.direction, data.number, data.cause, data.detail, data.peer ?? ''];
  const numbers = [data.connection, data.controller, data.seconds, data.units, data.bytesSent, data.bytesReceived];
  return texts.every((text) => typeof text === 'string') && numbers.every(Number.isFinite);
}
