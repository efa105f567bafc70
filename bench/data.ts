// DATA_B3 blocks a second over 30 unpaced calls between two workers, with the application on the main thread.

import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { MessageChannel, type MessagePort, Worker } from 'node:worker_threads';
import { deferred } from '../actors/deferred.js';
import { systemClock, within } from '../actors/time.js';
import { createRuntime } from '../api/start.js';
import { dataInfo, dataRequest, dataResponse } from '../wire/capi/data.js';
import { header } from '../wire/capi/header.js';
import { Info } from '../wire/capi/info.js';
import { Subcommand } from '../wire/capi/table.js';
import { eventPerMessage } from './data-baseline.js';
import { inTurns, median, ROUNDS, upTo } from './measure.js';
import { Phone } from './phone.js';
import { atLeast, type Row, whole } from './row.js';

const CALLS = 30;
const WINDOW = 7;
/** Milliseconds after which a missing message counts as lost. */
const PATIENCE = 20_000;
/** By block length: how many times the baseline's rate. */
const TARGETS = new Map([
  [160, 8],
  [2048, 4],
]);

/** Blocks in a second of the clock, and in a second of processor time on all threads, which other load sways less. */
interface Rates {
  readonly clock: number;
  readonly processor: number;
}

interface Route {
  readonly pump: Pump;
  close(): Promise<unknown>;
}

export async function benchData(): Promise<Row[]> {
  const [ours, plain] = [await runtimeRoute(), await baselineRoute()];
  const rows: Row[] = [];
  try {
    for (const [size, target] of TARGETS) {
      const rounds = await inTurns([() => ours.pump.run(size), () => plain.pump.run(size)]);
      for (const time of ['clock', 'processor'] as const) {
        const [value = 0, baseline = 0] = rounds.map((all) => median(all.map((rates) => rates[time])));
        rows.push({
          name: `DATA_B3, ${size} bytes, by ${time} time`,
          value: whole(value, 'blocks/s'),
          baseline: whole(baseline, 'blocks/s'),
          ...atLeast(target, value / baseline),
        });
      }
    }
    return rows;
  } finally {
    await Promise.all([ours.close(), plain.close()]);
  }
}

/** The application of both routes: during a round it keeps each send window full, and answers each block. */
class Pump {
  readonly nccis: number[] = [];
  private block = new Uint8Array();
  private isRunning = false;
  private sent = 0;
  private confirmed = 0;
  private received = 0;
  private round = deferred<Error | undefined>();

  constructor(
    private readonly applId: number,
    private readonly put: (message: Uint8Array) => void,
  ) {}

  /** One round, which ends when every block has been confirmed and has arrived. */
  async run(size: number): Promise<Rates> {
    this.block = new Uint8Array(size);
    this.sent = this.confirmed = this.received = 0;
    this.round = deferred();
    this.isRunning = true;
    const [start, usage] = [performance.now(), process.cpuUsage()];
    for (const ncci of this.nccis) for (let handle = 0; handle < WINDOW; handle++) this.send(ncci, handle);
    await sleep(ROUNDS.milliseconds);
    this.isRunning = false;
    const failure = await within(systemClock, PATIENCE, 'a round', this.round.promise);
    if (failure) throw failure;
    const { user, system } = process.cpuUsage(usage);
    return { clock: (this.sent * 1000) / (performance.now() - start), processor: (this.sent * 1e6) / (user + system) };
  }

  handle(message: Uint8Array): void {
    if (header.subcommand(message) === Subcommand.IND) {
      if (header.dataLength(message) !== this.block.length) this.round.resolve(new Error('a block changed its length'));
      this.received++;
      this.put(dataResponse(message));
    } else {
      if (dataInfo(message) !== Info.OK) this.round.resolve(new Error('a block was refused'));
      this.confirmed++;
      if (this.isRunning) this.send(header.address(message), header.messageNumber(message));
    }
    if (this.confirmed === this.sent && this.received === this.sent) this.round.resolve(undefined);
  }

  private send(ncci: number, handle: number): void {
    this.sent++;
    this.put(dataRequest(this.applId, handle, ncci, handle, this.block));
  }
}

async function runtimeRoute(): Promise<Route> {
  const controllers = [1, 2].map((number) => ({ number, worker: number, channels: CALLS, paced: false }));
  const runtime = await createRuntime({ workers: 2, config: { controllers } });
  const phone = await Phone.register(runtime.capi);
  const { application } = phone;
  const pump = new Pump(application.id, (message) => application.putMessage(message));
  phone.onData = (message) => pump.handle(message);
  await phone.listen(2);
  pump.nccis.push(...(await Promise.all(upTo(CALLS).map(() => phone.dial(1, 2)))));
  return { pump, close: () => runtime.close() };
}

async function baselineRoute(): Promise<Route> {
  const { port1, port2 } = new MessageChannel();
  const startOn = (line: MessagePort): Worker =>
    new Worker(new URL('./data-baseline.js', import.meta.url), { workerData: { line }, transferList: [line] });
  const [caller, callee] = [startOn(port1), startOn(port2)];
  // A copy of its own, or posting would send the whole slab that the message was cut from.
  const pump = new Pump(1, (message) =>
    (header.subcommand(message) === Subcommand.REQ ? caller : callee).postMessage(message.slice()),
  );
  await Promise.all([once(caller, 'message'), once(callee, 'message')]);
  const handle = eventPerMessage((message) => pump.handle(message));
  for (const worker of [caller, callee]) worker.on('message', handle);
  for (let call = 1; call <= CALLS; call++) pump.nccis.push((1 << 16) | (call << 8) | 1);
  return { pump, close: () => Promise.all([caller.terminate(), callee.terminate()]) };
}
