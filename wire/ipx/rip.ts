// IPX's Routing Information Protocol: an operation, then a network, hops and ticks for each route.

import { allocate, setU16be, setU32be, u16be, u32be } from '../bytes.js';

const HEADER = 2;
const ENTRY = 8;
const Operation = { request: 1, response: 2 } as const;

export const ALL_NETWORKS = 0xffff_ffff;
export const ROUTES_PER_PACKET = 50;

export interface Route {
  readonly network: number;
  readonly hops: number;
  /** The delay, in eighteenths of a second. */
  readonly ticks: number;
}

export interface Rip {
  readonly operation: keyof typeof Operation;
  readonly routes: readonly Route[];
}

export function parseRip(data: Uint8Array): Rip | undefined {
  const operation = (['request', 'response'] as const).find((name) => Operation[name] === u16be(data, 0));
  if (!operation || data.length < HEADER + ENTRY) return undefined;
  const routes: Route[] = [];
  for (let at = HEADER; at + ENTRY <= data.length; at += ENTRY) {
    routes.push({ network: u32be(data, at), hops: u16be(data, at + 4), ticks: u16be(data, at + 6) });
  }
  return { operation, routes };
}

export function encodeRip({ operation, routes }: Rip): Uint8Array {
  const data = allocate(HEADER + ENTRY * routes.length);
  setU16be(data, 0, Operation[operation]);
  routes.forEach(({ network, hops, ticks }, index) => {
    const at = HEADER + ENTRY * index;
    setU32be(data, at, network);
    setU16be(data, at + 4, hops);
    setU16be(data, at + 6, ticks);
  });
  return data;
}
