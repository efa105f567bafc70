import { expect, test } from 'vitest';
import { encodeSample } from '../../../wire/audio/alaw.js';
import { DtmfDetector, dtmfTones, isDtmf } from '../../../wire/audio/dtmf.js';
import { concat } from '../../../wire/bytes.js';
import { seeded } from '../../support/random.js';

const KEYPAD = { 697: '123A', 770: '456B', 852: '789C', 941: '*0#D' };
const COLUMNS = [1209, 1336, 1477, 1633];
const ALL_KEYS = '0123456789*#ABCD';

const detect = (audio) => new DtmfDetector().push(audio);
const silence = (samples) => new Uint8Array(samples).fill(0xab);

/** `tones` maps hertz to amplitude. */
function chord(tones, noise = () => 0, samples = 800) {
  const waves = Object.entries(tones).map(([hertz, level]) => ({ step: (2 * Math.PI * hertz) / 8000, level }));
  const at = (time) => waves.reduce((sum, { step, level }) => sum + level * Math.sin(step * time), 0);
  return new Uint8Array(samples).map((_, time) => encodeSample(Math.round(at(time) + noise())));
}

test('only keys are DTMF', () => {
  expect([ALL_KEYS, 'a', 'X', '1 2', '1\n'].map(isDtmf)).toEqual([true, false, false, false, false]);
});

test('a tone and its gap have the length asked for', () => {
  const audio = dtmfTones('12', 50, 30);
  expect(audio).toHaveLength(1280);
  expect(audio.subarray(400, 640)).toEqual(silence(240));
  expect(dtmfTones('x', 10, 0)).toEqual(silence(80));
});

test('40 ms tones with 40 ms gaps are found once each, at any offset and in blocks of any size', () => {
  const random = seeded(1);
  const digits = `${ALL_KEYS}555`;
  const tones = dtmfTones(digits, 40, 40);
  for (let offset = 0; offset < 102; offset++) {
    const audio = concat(silence(offset), tones);
    const detector = new DtmfDetector();
    const size = 1 + random.below(500);
    let heard = '';
    for (let at = 0; at < audio.length; at += size) heard += detector.push(audio.subarray(at, at + size));
    expect(heard).toBe(digits);
  }
});

test('a key counts once while it is held, even through a short dropout', () => {
  expect(detect(dtmfTones('7', 2000, 40))).toBe('7');
  expect(detect(dtmfTones('77', 100, 0))).toBe('7');
  expect(detect(dtmfTones('7777', 100, 5))).toBe('7');
});

test('a 15 ms blip is no key', () => {
  expect(detect(dtmfTones(ALL_KEYS, 15, 40))).toBe('');
});

test('each key is found when it is quiet, off by 1.5 %, twisted by 6 dB or in noise', () => {
  const random = seeded(2);
  for (const [row, keys] of Object.entries(KEYPAD)) {
    for (const [index, column] of COLUMNS.entries()) {
      const variants = [
        chord({ [row]: 700, [column]: 700 }),
        chord({ [row * 1.015]: 7000, [column * 1.015]: 7000 }),
        chord({ [row * 0.985]: 7000, [column * 0.985]: 7000 }),
        chord({ [row]: 8000, [column]: 4000 }),
        chord({ [row]: 4000, [column]: 8000 }),
        chord({ [row]: 7000, [column]: 7000 }, () => random.below(6000) - 3000),
      ];
      expect(variants.map(detect)).toEqual(variants.map(() => keys[index]));
    }
  }
});

test('silence, noise, single tones, faint tones and chords are no keys', () => {
  const random = seeded(3);
  const sounds = [
    silence(8000),
    random.bytes(240_000),
    chord({}, () => random.below(20_000) - 10_000, 80_000),
    chord({ 697: 100, 1209: 100 }),
    chord({ 697: 9000, 1209: 1000 }),
    chord({ 350: 7000, 440: 7000 }),
    chord({ 350: 6000, 525: 6000, 700: 6000, 1225: 6000 }),
    ...Array.from({ length: 300 }, (_, step) => chord({ [300 + 10 * step]: 20_000 })),
  ];
  expect(sounds.map(detect).join('')).toBe('');
});
