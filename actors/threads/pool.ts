import { EventEmitter } from 'node:events';
import { createRequire } from 'node:module';
import type { MessagePort } from 'node:worker_threads';
import type { Piscina } from 'piscina';
import type { Actor } from 'xstate';
import { type Stage } from '../../machines/stage.js';
import { supervisorMachine } from '../../machines/supervisor.js';
import { errorText } from '../../wire/error-text.js';
import { type ChannelEnd, channelEnds } from './channel.js';
import { MAIN_THREAD, type Mesh } from './mesh.js';

export const MAX_WORKERS = 64;
const HEARTBEAT_INTERVAL = 1000;
/** Silent intervals after which a worker counts as hung; one that is still loading gets longer. */
const SILENCE_LIMIT = { running: 5, starting: 60 };
const HEAP_LIMIT_MB = 1024;
/** Workers load modules as the main thread does. Its other flags, such as --input-type, would break them. */
const LOADER_FLAG = /^(-r|--require|--import|--(experimental-)?loader|--experimental-(strip|transform)-types)(=|$)/;

/** What a worker is started with. */
export interface WorkerTask<Shared> {
  readonly thread: number;
  readonly toMain: ChannelEnd;
  readonly heartbeat: Int32Array;
  readonly shared: Shared;
}

/** A channel to another worker, handed over on the main thread's port. */
interface Introduction {
  readonly thread: number;
  readonly end: ChannelEnd;
}

export interface WorkerStatus {
  readonly number: number;
  readonly state: 'starting' | 'running' | 'restarting' | 'abandoned';
  readonly restarts: number;
}

interface Slot {
  readonly thread: number;
  readonly supervisor: Actor<typeof supervisorMachine>;
  restarts: number;
  run?: { port: MessagePort; heartbeat: Int32Array; abort: AbortController; silence: number; isUp: boolean };
}

/** The worker's half: joins the mesh, and shows signs of life until the thread is ended. */
export function joinPool(mesh: Mesh, { toMain, heartbeat }: WorkerTask<unknown>): void {
  mesh.connect(MAIN_THREAD, toMain);
  toMain.port.on('message', (message: Uint8Array | Introduction) => {
    if (!(message instanceof Uint8Array)) mesh.connect(message.thread, message.end);
  });
  setInterval(() => Atomics.store(heartbeat, 0, 1), HEARTBEAT_INTERVAL);
  toMain.port.postMessage('up');
}

/** Keeps the workers alive: each is one never-ending Piscina task, restarted when it dies or hangs. */
export class Pool<Shared> extends EventEmitter<{ restarted: [thread: number] }> {
  private readonly slots: Slot[];
  private readonly piscina: Piscina;
  private readonly watchdog = setInterval(() => this.checkHeartbeats(), HEARTBEAT_INTERVAL);
  private isClosed = false;

  constructor(
    private readonly mesh: Mesh,
    private readonly stage: Stage,
    size: number,
    private readonly shared: Shared,
  ) {
    super();
    // Neither a worker nor a runtime without workers needs to load it.
    const { Piscina }: typeof import('piscina') = createRequire(import.meta.url)('piscina');
    this.piscina = new Piscina({
      filename: new URL('../worker.js', import.meta.url).href,
      minThreads: size,
      maxThreads: size,
      idleTimeout: Infinity,
      // With Atomics.wait, an idle worker's timers and ports would freeze.
      atomics: 'disabled',
      execArgv: process.execArgv.filter(
        (argument, index, all) =>
          LOADER_FLAG.test(argument) || (!argument.startsWith('-') && LOADER_FLAG.test(all[index - 1] ?? '')),
      ),
      resourceLimits: { maxOldGenerationSizeMb: HEAP_LIMIT_MB },
    });
    this.piscina.on('error', (error) => stage.log('error', 'worker pool failed', { error: errorText(error) }));
    this.slots = Array.from({ length: size }, (_, index) => this.supervise(index + 1));
  }

  get status(): WorkerStatus[] {
    if (this.isClosed) return [];
    return this.slots.map(({ thread, supervisor, restarts, run }) => {
      const stopped = supervisor.getSnapshot().matches('abandoned') ? 'abandoned' : 'restarting';
      return { number: thread, state: run ? (run.isUp ? 'running' : 'starting') : stopped, restarts };
    });
  }

  async start(): Promise<void> {
    await Promise.all(this.slots.map((slot) => this.launch(slot)));
  }

  async close(): Promise<void> {
    this.isClosed = true;
    clearInterval(this.watchdog);
    for (const slot of this.slots) slot.supervisor.send({ type: 'STOP' });
    await this.piscina.destroy();
  }

  private supervise(thread: number): Slot {
    const abandon = (): void => this.stage.log('error', 'worker keeps failing, and stays down', { worker: thread });
    const restart = (): void => {
      slot.restarts++;
      // A launch that fails reports to the supervisor by itself.
      this.launch(slot).then(
        () => this.emit('restarted', thread),
        () => {},
      );
    };
    const role = { address: `worker/${thread}`, input: { restart, abandon }, onCrash: abandon };
    const slot: Slot = { thread, supervisor: this.stage.start(supervisorMachine, role), restarts: 0 };
    return slot;
  }

  private launch(slot: Slot): Promise<void> {
    const [near, far] = channelEnds();
    const heartbeat = new Int32Array(new SharedArrayBuffer(4));
    const run = { port: near.port, heartbeat, abort: new AbortController(), silence: 0, isUp: false };
    const task: WorkerTask<Shared> = { thread: slot.thread, toMain: far, heartbeat, shared: this.shared };
    slot.run = run;
    return new Promise((resolve, reject) => {
      near.port.once('message', () => {
        if (slot.run !== run) return;
        this.mesh.connect(slot.thread, near);
        for (const other of this.slots) if (other.run?.isUp) introduce(slot, other);
        run.isUp = true;
        // The time that loading took is not held against the shorter limit.
        run.silence = 0;
        resolve();
      });
      this.piscina.run(task, { transferList: [far.port], signal: run.abort.signal }).catch((error: unknown) => {
        reject(error);
        this.bury(slot, run.abort.signal.aborted ? run.abort.signal.reason : error);
        near.port.close();
      });
    });
  }

  private bury(slot: Slot, error: unknown): void {
    slot.run = undefined;
    if (this.isClosed) return;
    this.stage.log('error', 'worker died', { worker: slot.thread, error: errorText(error) });
    this.mesh.disconnect(slot.thread);
    slot.supervisor.send({ type: 'CRASHED' });
  }

  // Counts checks rather than time, so that a pause of the whole process kills nothing.
  private checkHeartbeats(): void {
    for (const { run } of this.slots) {
      if (!run) continue;
      run.silence = Atomics.exchange(run.heartbeat, 0, 0) ? 0 : run.silence + 1;
      if (run.silence >= SILENCE_LIMIT[run.isUp ? 'running' : 'starting']) {
        run.abort.abort(new Error(`it hung for ${run.silence} s`));
      }
    }
  }
}

function introduce(first: Slot, second: Slot): void {
  const [one, other] = channelEnds();
  first.run?.port.postMessage({ thread: second.thread, end: one } satisfies Introduction, [one.port]);
  second.run?.port.postMessage({ thread: first.thread, end: other } satisfies Introduction, [other.port]);
}
