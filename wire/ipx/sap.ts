// The Service Advertising Protocol: an operation, then a service type to ask for, or the services themselves.

import { allocate, asBuffer, setU16be, u16be } from '../bytes.js';
import { type IpxAddress, readAddress, writeAddress } from './packet.js';

const HEADER = 2;
const QUERY = 4;
const Entry = { TYPE: 0, NAME: 2, ADDRESS: 50, HOPS: 62, SIZE: 64 } as const;
/** The field's last byte is for the NUL. */
const LONGEST_NAME = 47;
const Operation = { GENERAL_QUERY: 1, GENERAL_RESPONSE: 2, NEAREST_QUERY: 3, NEAREST_RESPONSE: 4 } as const;

export const ALL_TYPES = 0xffff;
export const SERVICES_PER_PACKET = 7;

export interface Service extends IpxAddress {
  readonly type: number;
  /** One character for each byte. */
  readonly name: string;
  readonly hops: number;
}

export type Sap = { readonly isNearest: boolean } & (
  | { readonly wanted: number }
  | { readonly services: readonly Service[] }
);

export function parseSap(data: Uint8Array): Sap | undefined {
  const operation = u16be(data, 0);
  const isNearest = operation >= Operation.NEAREST_QUERY;
  if (operation === Operation.GENERAL_QUERY || operation === Operation.NEAREST_QUERY) {
    return data.length < QUERY ? undefined : { isNearest, wanted: u16be(data, HEADER) };
  }
  if (operation !== Operation.GENERAL_RESPONSE && operation !== Operation.NEAREST_RESPONSE) return undefined;
  const services: Service[] = [];
  for (let at = HEADER; at + Entry.SIZE <= data.length; at += Entry.SIZE) {
    const [name = ''] = asBuffer(data)
      .toString('latin1', at + Entry.NAME, at + Entry.NAME + LONGEST_NAME)
      .split('\0');
    const address = readAddress(data, at + Entry.ADDRESS);
    services.push({ type: u16be(data, at + Entry.TYPE), name, ...address, hops: u16be(data, at + Entry.HOPS) });
  }
  return { isNearest, services };
}

export function encodeSap(sap: Sap): Uint8Array {
  if ('wanted' in sap) {
    const query = allocate(QUERY);
    setU16be(query, 0, sap.isNearest ? Operation.NEAREST_QUERY : Operation.GENERAL_QUERY);
    setU16be(query, HEADER, sap.wanted);
    return query;
  }
  const data = allocate(HEADER + Entry.SIZE * sap.services.length);
  setU16be(data, 0, sap.isNearest ? Operation.NEAREST_RESPONSE : Operation.GENERAL_RESPONSE);
  sap.services.forEach((service, index) => {
    const at = HEADER + Entry.SIZE * index;
    setU16be(data, at + Entry.TYPE, service.type);
    asBuffer(data).write(service.name, at + Entry.NAME, LONGEST_NAME, 'latin1');
    writeAddress(data, at + Entry.ADDRESS, service);
    setU16be(data, at + Entry.HOPS, service.hops);
  });
  return data;
}
