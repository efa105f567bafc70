import type { Stage } from '../machines/stage.js';
import type { Board } from './capi/board.js';
import type { Directory } from './capi/directory.js';
import type { Dispatcher } from './capi/dispatcher.js';
import type { CallLog } from './inspection/call-log.js';
import type { Meters } from './metrics/meters.js';
import type { Mesh } from './threads/mesh.js';

/** What all the parts on one thread share. */
export interface ThreadContext {
  readonly stage: Stage;
  readonly mesh: Mesh;
  readonly board: Board;
  readonly directory: Directory;
  readonly dispatcher: Dispatcher;
  readonly calls: CallLog;
  readonly meters: Meters;
}
