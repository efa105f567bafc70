// A runtime that calls itself. All runs on one thread, so that no cost hides on an idle processor or another heap.

import type { System } from '../../actors/system.js';
import { start } from '../../api/start.js';
import type { ConfigDocument } from '../../config/schema.js';
import { Cip } from '../../wire/capi/service.js';
import { median, processorTime, upTo } from '../measure.js';
import { Phone } from '../phone.js';

export const CHANNELS = 30;
/** Calls that are under way together. They go from controller 1 to controller 2. */
const AT_ONCE = 10;
const ROUNDS = { warmUp: 4, counted: 5, milliseconds: 300 } as const;

/** Calls that come before a process's first figure, while the compiler is at work. */
export const WARM_UP = { CAPI: 6000, PPP: 1000, secure: 100 } as const;

export interface Shape {
  readonly protocol: 'CAPI' | 'PPP';
  readonly controllers?: number;
  /** Further applications, which listen on the called controller for another service. */
  readonly applications?: number;
}

export interface Network {
  readonly system: System;
  /** Sets up and clears so many calls, in tens. */
  readonly place: (calls: number) => Promise<void>;
  /** Sets up so many calls and leaves them idle, 30 to each further pair of controllers. */
  readonly hold: (calls: number) => Promise<void>;
}

/** Sets up the call on a line, and gives what clears it. */
type Dial = (line: number) => Promise<() => Promise<unknown>>;

export function virtualControllers(count: number, paced: boolean): NonNullable<ConfigDocument['controllers']> {
  return upTo(count).map((number) => ({ number, driver: 'virtual', channels: CHANNELS, paced }));
}

/** Lines are numbered from 1, and the first 30 start at controller 1. */
function callerOf(line: number): number {
  return 2 * Math.ceil(line / CHANNELS) - 1;
}

export async function withNetwork<Result>(shape: Shape, work: (network: Network) => Promise<Result>): Promise<Result> {
  const { protocol, controllers = 2, applications = 0 } = shape;
  const lines = protocol === 'PPP' ? upTo(CHANNELS * (controllers >> 1)) : [];
  const config = {
    product: { ipAddress: '198.18.0.1' },
    controllers: virtualControllers(controllers, false),
    ipPools: [{ name: 'dial-in', first: '198.18.1.0', last: '198.18.31.255' }],
    users: lines.map((line) => ({ name: `user${line}`, inboundPassword: 'secret' })),
    targets: lines.map((line) => ({
      name: `line${line}`,
      controller: callerOf(line),
      isdnNumber: String(callerOf(line) + 1),
      outboundUsername: `user${line}`,
      outboundPassword: 'secret',
    })),
  };
  const { runtime, system } = await start({ workers: 0, config }, {});
  try {
    const { capi, router } = runtime;
    for (const _ of upTo(applications)) await (await Phone.register(capi)).listen(2, Cip.SPEECH);
    let dial: Dial = async (line) => {
      const { id } = await router.dial(`line${line}`);
      return () => router.hangUp(id);
    };
    if (protocol === 'CAPI') {
      const phone = await Phone.register(capi);
      for (const number of upTo(controllers)) await phone.listen(number);
      dial = async (line) => {
        const ncci = await phone.dial(callerOf(line), callerOf(line) + 1);
        return () => phone.hangUp(ncci);
      };
    }
    const inTens = async (calls: number, call: (lane: number, index: number) => Promise<unknown>): Promise<void> => {
      const runLane = async (lane: number): Promise<void> => {
        for (let index = lane; index <= calls; index += AT_ONCE) await call(lane, index);
      };
      await Promise.all(upTo(AT_ONCE).map(runLane));
    };
    return await work({
      system,
      place: (calls) => inTens(calls, async (lane) => (await dial(lane))()),
      hold: (calls) => inTens(calls, (_, index) => dial(CHANNELS + index)),
    });
  } finally {
    await runtime.close();
  }
}

/** Calls in a second of processor time: the median of several rounds. */
export async function callRate(place: (calls: number) => unknown, warmUp = 0): Promise<number> {
  await place(warmUp);
  const rates: number[] = [];
  let calls = 2 * AT_ONCE;
  for (let round = -ROUNDS.warmUp; round < ROUNDS.counted; round++) {
    const perMillisecond = calls / (await processorTime(() => place(calls)));
    if (round >= 0) rates.push(1000 * perMillisecond);
    calls = AT_ONCE * Math.ceil((perMillisecond * ROUNDS.milliseconds) / AT_ONCE);
  }
  return median(rates);
}
