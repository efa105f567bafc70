// What other processes ask of a running runtime, over the socket in its state folder.

import type { TraceOptions } from '../../actors/capi/trace.js';
import type { Connection } from '../../actors/ppp/connection.js';
import type { Status } from '../../actors/system.js';
import type { Service } from '../../actors/threads/rpc.js';

export const CONTROL_SOCKET = 'runtime';

export const CONTROL: Service<{
  status(): Promise<Status>;
  /** Called off if the client goes before it is connected. */
  dial(target: string): Promise<Connection>;
  hangUp(peerOrId: string | number): Promise<Connection[]>;
  /** Sends lines to the client's TRACE_READER until it goes. */
  trace(options: TraceOptions): Promise<void>;
}> = { name: 'control' };

export const TRACE_READER: Service<{ line(text: string): void }> = { name: 'trace' };
