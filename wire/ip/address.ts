import { hex, setU32be, u32be } from '../bytes.js';

/** An IPv4 address is an unsigned 32-bit number, an IPv6 address a bigint. So the two never meet as keys of a map. */
export type Address = number | bigint;

/** A network: the addresses that share their first `length` bits. */
export interface Prefix {
  readonly first: Address;
  readonly last: Address;
  readonly length: number;
}

/** No leading zeros: other software reads them as octal. */
const DOTTED_QUAD = /^(?:0|[1-9]\d{0,2})(?:\.(?:0|[1-9]\d{0,2})){3}$/;

export function parseAddress(text: string): number | undefined {
  if (!DOTTED_QUAD.test(text)) return undefined;
  const octets = text.split('.').map(Number);
  if (octets.some((octet) => octet > 255)) return undefined;
  return octets.reduce((address, octet) => address * 256 + octet);
}

/** Groups of hex digits, with at most one `::` (RFC 4291, 2.2). */
export function parseIpv6Address(text: string): bigint | undefined {
  const [head = [], tail, excess] = text.split('::').map((half) => (half === '' ? [] : half.split(':')));
  const omitted = 8 - head.length - (tail?.length ?? 0);
  if (excess || (tail ? omitted < 1 : omitted !== 0)) return undefined;
  const groups = [...head, ...Array<string>(omitted).fill('0'), ...(tail ?? [])];
  if (!groups.every((group) => /^[\da-f]{1,4}$/i.test(group))) return undefined;
  return BigInt(`0x${groups.map((group) => group.padStart(4, '0')).join('')}`);
}

export function formatAddress(address: Address): string {
  if (typeof address === 'number') return [24, 16, 8, 0].map((shift) => (address >>> shift) & 0xff).join('.');
  const groups = Array.from({ length: 8 }, (_, at) => hex(Number((address >> BigInt(112 - 16 * at)) & 0xffffn), 1));
  const text = groups.join(':');
  // RFC 5952, 4.2: the first of the longest runs of zeros is left out.
  const [zeros] = [...text.matchAll(/\b0(?::0)+\b/g)].sort((a, b) => b[0].length - a[0].length);
  if (!zeros) return text;
  return `${text.slice(0, Math.max(0, zeros.index - 1))}::${text.slice(zeros.index + zeros[0].length + 1)}`;
}

/** The first address of the network of this length that `address` lies in. */
export function networkOf(address: Address, length: number): Address {
  if (typeof address === 'number') return length === 0 ? 0 : (address & (-1 << (32 - length))) >>> 0;
  const hostBits = BigInt(128 - length);
  return (address >> hostBits) << hostBits;
}

/** Without a length, the one address. */
export function prefixOf(address: Address, length = typeof address === 'number' ? 32 : 128): Prefix {
  const first = networkOf(address, length);
  const last = typeof first === 'number' ? first + 2 ** (32 - length) - 1 : first + (1n << BigInt(128 - length)) - 1n;
  return { first, last, length };
}

/** Reads `ADDRESS/LENGTH`, or an address alone as one host. No bit may be set beyond the length. */
export function parsePrefix(text: string): Prefix | undefined {
  const [, network = '', length] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const address = parseAddress(network) ?? parseIpv6Address(network);
  if (address === undefined || Number(length) > prefixOf(address).length) return undefined;
  const prefix = prefixOf(address, length === undefined ? undefined : Number(length));
  return prefix.first === address ? prefix : undefined;
}

export function formatPrefix({ first, length }: Prefix): string {
  return `${formatAddress(first)}/${length}`;
}

export function contains({ first, last }: Prefix, address: Address): boolean {
  return typeof address === typeof first && first <= address && address <= last;
}

/** Multicast, or IPv4's limited broadcast. */
export function isMulticast(address: Address): boolean {
  return typeof address === 'number' ? address >>> 28 === 0xe || address === 0xffff_ffff : address >> 120n === 0xffn;
}

/** Whether it can name one host on a network: no group, not unspecified, not loopback (RFC 1812, 5.3.7). */
export function isUnicast(address: Address): boolean {
  if (isMulticast(address)) return false;
  return typeof address === 'number' ? address >>> 24 !== 0 && address >>> 24 !== 127 : address > 1n;
}

/** In fe80::/10. */
export function isLinkLocal(address: Address): boolean {
  return typeof address === 'bigint' && address >> 118n === 0x3fan;
}

export function readIpv6Address(bytes: Uint8Array, at: number): bigint {
  let address = 0n;
  for (let offset = 0; offset < 16; offset += 4) address = (address << 32n) | BigInt(u32be(bytes, at + offset));
  return address;
}

export function writeIpv6Address(bytes: Uint8Array, at: number, address: bigint): void {
  for (let word = 0; word < 4; word++) {
    setU32be(bytes, at + 4 * word, Number((address >> BigInt(96 - 32 * word)) & 0xffff_ffffn));
  }
}
