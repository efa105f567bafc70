import { readFileSync } from 'node:fs';
import { parseFrame } from '../../../wire/ppp/frame.js';
import { ROOT } from '../../support/built.js';

/** The frames in one direction of a recording of two real pppds. A packet is a direction octet, a frame and its FCS. */
export function captured(name, sent) {
  const file = readFileSync(`${ROOT}/test/fixtures/captures/${name}.pcap`);
  const frames = [];
  for (let at = 24; at < file.length; ) {
    const end = at + 16 + file.readUInt32LE(at + 8);
    if (file[at + 16] === Number(sent)) frames.push(parseFrame(new Uint8Array(file.subarray(at + 17, end - 2))));
    at = end;
  }
  return frames;
}
