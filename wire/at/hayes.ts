// What a terminal adapter says: the result codes of V.250, and each maker's caller id.

import { Cause } from '../capi/info.js';
import { isDialable } from '../capi/party.js';
import { CR, LF, LineReader } from './lines.js';

const FLAG = 0x7e;

const FAILURES: readonly (readonly [RegExp, number])[] = [
  [/^BUSY\b/, Cause.USER_BUSY],
  [/^NO ANSWER\b/, Cause.NO_ANSWER],
  [/^NO DIAL ?TONE\b/, Cause.NETWORK_OUT_OF_ORDER],
  [/^NO CARRIER\b/, Cause.NORMAL_UNSPECIFIED],
];

const CALLER_IDS = [
  /^RING;(?<calling>[^;]*)(?:;(?<called>[^;]*))?/, // ELSA
  /^RING\/(?<called>.*)/, // isdn4linux
  /^RING +(?<calling>\S{2,})/, // U.S. Robotics, where a single character is a ring pattern
  /^(?=FM:|TO:)(?:FM:(?<calling>[^\s/]*)(?:\/[^/]*\/)?)? *(?:TO:(?<called>[^\s/]*))?/, // ZyXEL
  /^NMBR *= *(?<calling>.*)/, // Rockwell
];

export interface CallerId {
  calling?: string;
  called?: string;
}

/** The cause that a result code stands for, if it says that no call came about. */
export function failureIn(line: string): number | undefined {
  return FAILURES.find(([code]) => code.test(line))?.[1];
}

/** The numbers in a line. Whatever is not a number, such as `P` for a withheld one, is left out. */
export function callerIdIn(line: string): CallerId {
  const groups = CALLER_IDS.map((format) => format.exec(line)?.groups).find(Boolean) ?? {};
  return Object.fromEntries(Object.entries(groups).filter(([, digits]) => digits && isDialable(digits)));
}

/** Finds the adapter's lines. Among PPP frames they follow a flag directly, so a payload cannot pass for one. */
export class HayesReader {
  private readonly lines = new LineReader();
  private place: 'text' | 'behind a flag' | 'frame' = 'text';

  push(byte: number, isOnline: boolean): string | undefined {
    if (isOnline && byte === FLAG) {
      this.place = 'behind a flag';
      this.lines.reset();
    } else if (this.place === 'behind a flag') this.place = byte === CR || byte === LF ? 'text' : 'frame';
    return this.place === 'text' ? this.lines.push(byte) : undefined;
  }

  /** The adapter may have broken off in mid-frame. */
  expectText(): void {
    this.place = 'text';
  }
}
