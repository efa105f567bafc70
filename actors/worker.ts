import { type LogLevel, Stage } from '../machines/stage.js';
import { Board } from './capi/board.js';
import { Host } from './host.js';
import { createLog, LOG } from './log.js';
import { MAIN_THREAD, Mesh } from './threads/mesh.js';
import { joinPool, type WorkerTask } from './threads/pool.js';
import { systemClock } from './time.js';

export interface WorkerSettings {
  readonly board: SharedArrayBuffer;
  readonly logLevel: LogLevel;
  readonly folder: string;
}

/** The Piscina task. It never settles, which keeps the worker for this host alone. */
export default function runWorker(task: WorkerTask<WorkerSettings>): Promise<never> {
  const log = createLog(task.shared.logLevel, (record) => {
    if (mesh.hasRoom(MAIN_THREAD)) mesh.tell(MAIN_THREAD, LOG).write(record);
  });
  const mesh = new Mesh(task.thread, log);
  const host = new Host(new Stage(systemClock, log), mesh, new Board(task.shared.board), task.shared.folder);
  joinPool(host.mesh, task);
  return new Promise(() => {});
}
