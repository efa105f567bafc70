import type { Stage } from '../machines/stage.js';
import type { Board } from './capi/board.js';
import type { Directory } from './capi/directory.js';
import type { Dispatcher } from './capi/dispatcher.js';
import type { Meters } from './metrics/meters.js';
import type { Mesh } from './threads/mesh.js';

/** What the controllers of a thread report about their calls. */
export interface CallWatcher {
  /** A control message between an application and a controller. */
  message(controller: number, bytes: Uint8Array): void;
  /** The application is released or the controller is down, so no message will end its calls there. */
  abandon(controller: number, applId: number): void;
}

/** What all the parts on one thread share. */
export interface ThreadContext {
  readonly stage: Stage;
  readonly mesh: Mesh;
  readonly board: Board;
  readonly directory: Directory;
  readonly dispatcher: Dispatcher;
  readonly calls: CallWatcher;
  readonly meters: Meters;
}
