import { u8 } from '../../wire/bytes.js';
import { Protocol, parseFrame } from '../../wire/ppp/frame.js';

const AUTHENTICATE_REQUEST = 1;
const NAME_LENGTH_AT = 4;

/** A copy of the frame that may be shown: a PAP password (RFC 1334 section 2.2.1) is overwritten with stars. */
export function masked(frame: Uint8Array): Uint8Array {
  const copy = new Uint8Array(frame);
  const parsed = parseFrame(copy);
  if (parsed?.protocol === Protocol.pap && u8(parsed.information, 0) === AUTHENTICATE_REQUEST) {
    parsed.information.fill(0x2a, NAME_LENGTH_AT + u8(parsed.information, NAME_LENGTH_AT) + 2);
  }
  return copy;
}
