// AVM's NW API and Crypt Provider API. docs/nw-api.md describes the calling convention.
export type { ModuleStatus, NwApi } from './api.js';
export type { NwOptions } from './client.js';
export type { AVMNW_IP_ADDRESS, AVMNW_IPRoute } from './config/values.js';
export * from './constants.js';
export type { BOOL, NwResult, SizedText } from './convention.js';
export { createNwApi } from './functions.js';
export type { CertificateOwner, CryptProviderCallbacks, Step1Callbacks } from './providers/crypt.js';
export type { AVMNW_IPSECCALLBACK, AVMNWIPSecProviderParameters } from './providers/ipsec.js';
export type {
  AVMNW_PASSWORDCALLBACK,
  AVMNWPasswordParameters,
  AVMNWPasswordProviderParameters,
  AVMNWUsernameParameters,
  HWND,
} from './providers/password.js';
export type { Semaphore } from './providers/semaphore.js';
export * from './schema-constants.js';
