import { concat } from '../bytes.js';
import { dword, word } from './struct.js';

const PROFILE_SIZE = 64;

export const ProfileOption = { INTERNAL: 0x01, DTMF: 0x08, B_CHANNEL_OPERATION: 0x40 } as const;

/** What a controller can do. In `b1`, `b2` and `b3`, bit n stands for protocol n of that layer. */
export interface Profile {
  controllers: number;
  channels: number;
  options: number;
  b1: number;
  b2: number;
  b3: number;
}

/** The result of CAPI_GET_PROFILE. */
export function encodeProfile({ controllers, channels, options, b1, b2, b3 }: Profile): Uint8Array {
  const bytes = new Uint8Array(PROFILE_SIZE);
  bytes.set(concat(word(controllers), word(channels), dword(options), dword(b1), dword(b2), dword(b3)));
  return bytes;
}
