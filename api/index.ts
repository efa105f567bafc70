// `capitan`. docs/api.md lists all of it, with the types that these exports name.

export type { RegisterOptions } from '../actors/capi/application/applications.js';
export type { Application } from '../actors/capi/application/endpoint.js';
export type { Capi } from '../actors/capi/capi.js';
export type { Tunnel, Tunnels } from '../actors/ipsec/tunnels.js';
export type { LogRecord } from '../actors/log.js';
export type { Program } from '../actors/programs.js';
export type { Connection, Router } from '../actors/router/connection.js';
export type { Status } from '../actors/system.js';
export type { Config, ConfigChange } from '../config/database.js';
export { ConfigError } from '../config/errors.js';
export { readConfigFile } from '../config/file.js';
export type { Card, ConfigDocument, ConfigInput, ConfigObject } from '../config/schema.js';
export type { ApplicationLimits, CapiDriver, ControllerPort, Device, Identity } from '../hw/driver.js';
export type {
  CallEvents,
  CallSetup,
  Driver,
  Framing,
  KeyPresses,
  Line,
  LineCall,
  LineDriver,
  LineLimits,
  LinePort,
} from '../hw/line.js';
export type { Clock, Log } from '../machines/stage.js';
export type { CertificateProvider, CryptProvider, KeyWrapper } from '../providers/crypt.js';
export type { IpsecProvider } from '../providers/ipsec.js';
export type { PasswordProvider } from '../providers/password.js';
export { answer, createMessage, decodeMessage, encodeMessage } from '../wire/capi/codec.js';
export { formatMessage } from '../wire/capi/format.js';
export { header } from '../wire/capi/header.js';
export { CapiError, Cause, describeCause, describeInfo, Info } from '../wire/capi/info.js';
export { decodePartyNumber, encodeCalledNumber, encodeCallingNumber, type PartyNumber } from '../wire/capi/party.js';
export { type CapiMessage, type Message, type MessageName, messageName } from '../wire/capi/table.js';
export type { Runtime, RuntimeOptions } from './runtime.js';
export { createRuntime } from './start.js';
export type { Call, CallEnd } from './streams/call.js';
export type { DialOptions, Listener, ListenOptions, Offer } from './streams/calls.js';
