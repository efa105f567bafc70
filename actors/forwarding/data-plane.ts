import type { ConfigDatabase } from '../../config/database.js';
import type { Login } from '../../config/reader.js';
import type { Stage } from '../../machines/stage.js';
import type { PlaneHost, PlaneStatus, Port, PortAddresses } from './contract.js';

export declare class DataPlane {
  constructor(config: ConfigDatabase, stage: Stage, host: PlaneHost);
  readonly status: PlaneStatus;
  start(): Promise<void>;
  close(): Promise<void>;
  send(packet: Uint8Array, connectionId?: number): boolean;
  open(id: number, login: Login, addresses: PortAddresses): Port;
  dialFailed(peer: string): void;
}
