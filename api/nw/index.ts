// AVM's NW API and Crypt Provider API. docs/nw-api.md describes the calling convention.
export type { NwOptions } from './client.js';
export type { AVMNW_IP_ADDRESS, AVMNW_IPRoute } from './config/values.js';
export * from './constants.js';
export type { NwResult } from './convention.js';
export { createNwApi, type NwApi } from './functions.js';
export type { CryptProviderCallbacks, Step1Callbacks } from './providers/crypt.js';
export type { AVMNW_IPSECCALLBACK, AVMNWIPSecProviderParameters } from './providers/ipsec.js';
export type { AVMNW_PASSWORDCALLBACK, AVMNWPasswordProviderParameters } from './providers/password.js';
export type { Semaphore } from './providers/semaphore.js';
export * from './schema-constants.js';
