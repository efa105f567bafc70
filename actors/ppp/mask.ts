import { u8, u16be } from '../../wire/bytes.js';
import { Code, PACKET_HEADER } from '../../wire/ppp/control.js';
import { Protocol, parseFrame } from '../../wire/ppp/frame.js';

const AUTHENTICATE_REQUEST = 1;
const NAME_LENGTH_AT = 4;

/** A copy of the frame that may be shown: a PAP password (RFC 1334 section 2.2.1) is overwritten with stars. */
export function masked(frame: Uint8Array): Uint8Array {
  const copy = new Uint8Array(frame);
  const parsed = parseFrame(copy);
  if (parsed) mask(parsed.protocol, parsed.information);
  return copy;
}

function mask(protocol: number, packet: Uint8Array): void {
  if (protocol === Protocol.pap && u8(packet, 0) === AUTHENTICATE_REQUEST) {
    packet.fill(0x2a, NAME_LENGTH_AT + u8(packet, NAME_LENGTH_AT) + 2);
  }
  // A peer that does not know PAP sends the request back.
  const isReturned = protocol === Protocol.lcp && u8(packet, 0) === Code.protocolReject;
  if (isReturned && u16be(packet, PACKET_HEADER) === Protocol.pap)
    mask(Protocol.pap, packet.subarray(PACKET_HEADER + 2));
}
