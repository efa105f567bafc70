// Touch tones (Q.23): a key is the sum of its row's frequency and its column's.

import { decodeSample, encodeSample, SAMPLE_RATE } from './alaw.js';

const KEYS = '123A456B789C*0#D';
const ROWS = [697, 770, 852, 941].map(radiansPerSample);
const COLUMNS = [1209, 1336, 1477, 1633].map(radiansPerSample);

/** About -10 and -8 dBm0. The higher tone is louder because lines damp it more. */
const ROW_AMPLITUDE = 7200;
const COLUMN_AMPLITUDE = 9000;

/** 12.75 ms: long enough to tell the rows apart, and 40 ms always hold two whole frames. */
const FRAME_SIZE = 102;
/** That of a tone at about -37 dBm0. */
const MIN_POWER = 320 ** 2 / 2;
/** 9 dB between the two tones. */
const MAX_TWIST = 8;
/** Of a frame's power, the part that lies in the two tones. Speech and noise spread theirs. */
const MIN_PURITY = 0.65;

function radiansPerSample(hertz: number): number {
  return (2 * Math.PI * hertz) / SAMPLE_RATE;
}

/** Whether every character is one of `0-9 * # A-D`. */
export function isDtmf(digits: string): boolean {
  return /^[0-9*#A-D]*$/.test(digits);
}

/** Line bytes: each digit's tone, followed by its gap. A character that is no key gives silence. */
export function dtmfTones(digits: string, toneMs: number, gapMs: number): Uint8Array {
  const toneSize = Math.round((toneMs * SAMPLE_RATE) / 1000);
  const period = toneSize + Math.round((gapMs * SAMPLE_RATE) / 1000);
  const audio = new Uint8Array(digits.length * period).fill(encodeSample(0));
  for (let index = 0; index < digits.length; index++) {
    const key = KEYS.indexOf(digits.charAt(index));
    const row = ROWS[key >> 2] ?? 0;
    const column = COLUMNS[key % 4] ?? 0;
    for (let time = 0; time < toneSize; time++) {
      const sample = ROW_AMPLITUDE * Math.sin(row * time) + COLUMN_AMPLITUDE * Math.sin(column * time);
      audio[index * period + time] = encodeSample(Math.round(sample));
    }
  }
  return audio;
}

/** The mean power of one frequency in a frame, by Goertzel's recurrence. */
function powerAt(frequency: number, frame: Int16Array): number {
  const coefficient = 2 * Math.cos(frequency);
  let last = 0;
  let beforeLast = 0;
  for (const sample of frame) {
    const current = sample + coefficient * last - beforeLast;
    beforeLast = last;
    last = current;
  }
  return (2 * (last ** 2 + beforeLast ** 2 - coefficient * last * beforeLast)) / frame.length ** 2;
}

function strongest(frequencies: readonly number[], frame: Int16Array): { index: number; power: number } {
  const powers = frequencies.map((frequency) => powerAt(frequency, frame));
  const power = Math.max(...powers);
  return { index: powers.indexOf(power), power };
}

/** The key that sounds in a frame, or ''. */
function keyIn(frame: Int16Array): string {
  const row = strongest(ROWS, frame);
  const column = strongest(COLUMNS, frame);
  const weaker = Math.min(row.power, column.power);
  if (weaker < MIN_POWER || Math.max(row.power, column.power) > weaker * MAX_TWIST) return '';
  const total = frame.reduce((sum, sample) => sum + sample ** 2, 0) / frame.length;
  return row.power + column.power < total * MIN_PURITY ? '' : KEYS.charAt(row.index * 4 + column.index);
}

/** Finds keys in a stream of line bytes. A press or a release counts once two frames in a row show it. */
export class DtmfDetector {
  private readonly frame = new Int16Array(FRAME_SIZE);
  private filled = 0;
  private lastHeard = '';
  private pressed = '';

  /** The keys that were pressed during this piece of the stream. */
  push(audio: Uint8Array): string {
    let digits = '';
    for (const byte of audio) {
      this.frame[this.filled++] = decodeSample(byte);
      if (this.filled < FRAME_SIZE) continue;
      this.filled = 0;
      const heard = keyIn(this.frame);
      if (heard === this.lastHeard && heard !== this.pressed) {
        this.pressed = heard;
        digits += heard;
      }
      this.lastHeard = heard;
    }
    return digits;
  }
}
