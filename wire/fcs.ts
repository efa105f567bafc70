// HDLC's 16-bit frame check sequence (RFC 1662 appendix C).

export const FCS_LENGTH = 2;
export const FCS_INITIAL = 0xffff;
/** What the FCS comes to over a sound frame and its own FCS. */
export const FCS_GOOD = 0xf0b8;

const FCS_TABLE = Uint16Array.from({ length: 256 }, (_, octet) => {
  let value = octet;
  for (let bit = 0; bit < 8; bit++) value = value & 1 ? (value >>> 1) ^ 0x8408 : value >>> 1;
  return value;
});

export function updateFcs(fcs: number, octet: number): number {
  return (fcs >>> 8) ^ (FCS_TABLE[(fcs ^ octet) & 0xff] ?? 0);
}
