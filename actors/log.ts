import type { Log, LogFields, LogLevel } from '../machines/stage.js';
import type { Service } from './threads/rpc.js';

export const LOG_LEVELS: readonly LogLevel[] = ['debug', 'info', 'warn', 'error'];

/** One entry of the log, as the option `log` gets it. */
export interface LogRecord {
  /** Milliseconds since 1970. */
  readonly time: number;
  readonly level: LogLevel;
  /** A constant text. Whatever came from a user or a peer is in `fields`. */
  readonly message: string;
  readonly fields: LogFields;
}

/** Offered by the main thread. */
export const LOG: Service<{ write(record: LogRecord): void }> = { name: 'log' };

export function createLog(threshold: LogLevel, write: (record: LogRecord) => void): Log {
  const least = LOG_LEVELS.indexOf(threshold);
  return (level, message, fields = {}) => {
    if (LOG_LEVELS.indexOf(level) >= least) write({ time: Date.now(), level, message, fields });
  };
}

/** One line for a terminal. A value can neither begin a line nor send an escape sequence. */
export function formatRecord({ time, level, message, fields }: LogRecord): string {
  const pairs = Object.entries(fields).flatMap(([name, value]) =>
    value === undefined ? [] : `${name}=${printable(String(value))}`,
  );
  return [new Date(time).toISOString(), level.toUpperCase().padEnd(5), message, ...pairs].join(' ');
}

export function toStandardError(record: LogRecord): void {
  process.stderr.write(`${formatRecord(record)}\n`);
}

/** The text itself if it is one plain word, else quoted with its control characters escaped. */
export function printable(text: string): string {
  return /^[\p{L}\p{N}_.:/+@*#-]+$/u.test(text) ? text : escapeControls(JSON.stringify(text));
}

export function escapeControls(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}\u2028\u2029]/gu, (character) =>
    character.replace(/[^]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`),
  );
}
