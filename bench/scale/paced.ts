// A full host: 127 controllers of 30 channels, paced at 64 kbit/s both ways, with the application on the main thread.

import { setTimeout as sleep } from 'node:timers/promises';
import type { Application } from '../../actors/capi/application/endpoint.js';
import { MAX_CONTROLLERS } from '../../actors/capi/board.js';
import { createRuntime } from '../../api/start.js';
import { setU32le, u32le } from '../../wire/bytes.js';
import { dataInfo, dataPayload, dataRequest, dataResponse } from '../../wire/capi/data.js';
import { controllerOf, header } from '../../wire/capi/header.js';
import { Info } from '../../wire/capi/info.js';
import { Subcommand } from '../../wire/capi/table.js';
import { upTo } from '../measure.js';
import { Phone } from '../phone.js';
import { atLeast, type Row, whole } from '../row.js';
import { CHANNELS, virtualControllers } from './network.js';

const WINDOW = 7;
const BYTES_PER_MILLISECOND = 8;
/** The channels start one after another within this time, as real calls are out of step. */
const START_MS = 1000;
/** A block that takes this long after the last one has been sent is lost. */
const PATIENCE_MS = 20_000;
const BULK = { size: 2048, milliseconds: 60_000, tolerance: 0.02 } as const;
const VOICE = { size: 160, milliseconds: 4000, share: 0.99, aim: 2000 } as const;

export async function benchPaced(): Promise<Row[]> {
  const numbers = upTo(MAX_CONTROLLERS);
  const controllers = virtualControllers(MAX_CONTROLLERS, true);
  const runtime = await createRuntime({ workers: 2, config: { controllers } });
  try {
    const phone = await Phone.register(runtime.capi, 'transparent');
    await Promise.all(numbers.map((number) => phone.listen(number)));
    // A ring: each controller places half of its calls, and takes the other half.
    for (const number of numbers) {
      await Promise.all(upTo(CHANNELS / 2).map(() => phone.dial(number, (number % MAX_CONTROLLERS) + 1)));
    }
    await sleep(START_MS);
    const nccis = [...phone.nccis].sort((a, b) => controllerOf(a) - controllerOf(b));
    if (nccis.length !== MAX_CONTROLLERS * CHANNELS) throw new Error(`only ${nccis.length} channels are up`);
    const play = (channels: number, { size, milliseconds }: typeof BULK | typeof VOICE): Promise<Traffic> => {
      const traffic = new Traffic(phone.application, size);
      phone.onData = (message) => traffic.handle(message);
      return traffic.run(nccis.slice(0, channels), milliseconds);
    };
    const bulk = bulkRows(await play(nccis.length, BULK), nccis.length);
    return [...bulk, await voiceRow((channels) => play(channels, VOICE))];
  } finally {
    await runtime.close();
  }
}

function bulkRows({ sent, inOrder, rates }: Traffic, channels: number): Row[] {
  const off = (rate: number): number => Math.abs(rate - 1);
  const worst = rates.length < channels ? 0 : rates.reduce((a, b) => (off(a) > off(b) ? a : b));
  return [
    {
      name: `${whole(channels, 'channels')}, ${BULK.size} bytes, in order`,
      value: whole(inOrder, 'blocks'),
      baseline: `sent: ${whole(sent, 'blocks')}`,
      ...atLeast(1, inOrder / sent),
    },
    {
      name: 'the channel furthest from line rate',
      value: whole(worst * 64_000, 'bit/s'),
      baseline: whole(64_000, 'bit/s'),
      ratio: worst,
      target: `within ${BULK.tolerance} of 1`,
      met: off(worst) <= BULK.tolerance,
    },
  ];
}

/** Bisects the number of controllers that send. */
async function voiceRow(play: (channels: number) => Promise<Traffic>): Promise<Row> {
  let [held, failed] = [0, MAX_CONTROLLERS + 1];
  while (failed - held > 1) {
    const tried = (held + failed) >> 1;
    const { sent, punctual } = await play(tried * CHANNELS);
    if (punctual >= VOICE.share * sent) held = tried;
    else failed = tried;
  }
  return {
    name: `most channels with 99% of ${VOICE.size}-byte blocks on time`,
    value: whole(held * CHANNELS, 'channels'),
    baseline: `aim: ${whole(VOICE.aim, 'channels')}`,
    ...atLeast(1, (held * CHANNELS) / VOICE.aim),
  };
}

/** Numbered blocks on many channels. Each send window is kept full, so the line alone sets the pace. */
class Traffic {
  sent = 0;
  private answers = 0;
  private isRunning = true;
  private readonly block: Uint8Array;
  private readonly blockTime: number;
  private readonly nextNumbers = new Map<number, number>();
  /** By receiving NCCI: when each block came, less its place in the line's schedule. A gap ends the list. */
  private readonly delays = new Map<number, number[]>();

  constructor(
    private readonly application: Application,
    size: number,
  ) {
    this.block = new Uint8Array(size);
    this.blockTime = size / BYTES_PER_MILLISECOND;
  }

  get inOrder(): number {
    return [...this.delays.values()].reduce((sum, { length }) => sum + length, 0);
  }

  /** Of each channel from its first block to its last, as a share of line rate. */
  get rates(): number[] {
    return [...this.delays.values()].map((delays) => {
      const scheduled = (delays.length - 1) * this.blockTime;
      return scheduled / (scheduled + (delays.at(-1) ?? 0) - (delays[0] ?? 0));
    });
  }

  /** Blocks that came less than one block later than their channel's earliest (delay variation, as in RFC 5481). */
  get punctual(): number {
    return [...this.delays.values()].reduce((sum, delays) => {
      const limit = Math.min(...delays) + this.blockTime;
      return sum + delays.filter((delay) => delay < limit).length;
    }, 0);
  }

  async run(nccis: readonly number[], milliseconds: number): Promise<this> {
    const start = performance.now();
    for (const [index, ncci] of nccis.entries()) {
      const wait = start + (index * START_MS) / nccis.length - performance.now();
      if (wait > 0) await sleep(wait);
      for (let count = 0; count < WINDOW; count++) this.send(ncci);
    }
    await sleep(milliseconds);
    this.isRunning = false;
    const deadline = performance.now() + PATIENCE_MS;
    while (this.answers < 2 * this.sent && performance.now() < deadline) await sleep(50);
    return this;
  }

  handle(message: Uint8Array): void {
    const ncci = header.address(message);
    this.answers++;
    if (header.subcommand(message) === Subcommand.CONF) {
      if (this.isRunning && dataInfo(message) === Info.OK) this.send(ncci);
      return;
    }
    const number = u32le(dataPayload(message), 0);
    if (number === 0) this.delays.set(ncci, []);
    const delays = this.delays.get(ncci);
    if (delays?.length === number) delays.push(performance.now() - number * this.blockTime);
    this.application.putMessage(dataResponse(message));
  }

  private send(ncci: number): void {
    const number = this.nextNumbers.get(ncci) ?? 0;
    this.nextNumbers.set(ncci, number + 1);
    setU32le(this.block, 0, number);
    this.sent++;
    this.application.putMessage(dataRequest(this.application.id, number, ncci, number, this.block));
  }
}
