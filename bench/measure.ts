import { setImmediate } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/** The first rounds are not counted: the compiler is still at work on each new thread. */
export const ROUNDS = { warmUp: 4, counted: 7, milliseconds: 1000 } as const;

/** Each contender's counted results. They take turns, so that a machine whose speed drifts favours none. */
export async function inTurns<Result>(contenders: readonly (() => Promise<Result>)[]): Promise<Result[][]> {
  const results = contenders.map((): Result[] => []);
  for (let round = 0; round < ROUNDS.warmUp + ROUNDS.counted; round++) {
    for (const [index, run] of contenders.entries()) results[index]?.push(await run());
  }
  return results.map((all) => all.slice(ROUNDS.warmUp));
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? 0;
}

/** The milliseconds of processor time that all threads spend during `work`. Other load sways them less than the clock. */
export async function processorTime(work: () => unknown): Promise<number> {
  const before = process.cpuUsage();
  await work();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

/** The bytes of this thread's heap and buffers that are still in use. */
export async function liveBytes(): Promise<number> {
  setFlagsFromString('--expose-gc');
  const collect: () => void = runInNewContext('gc');
  // Buffers are freed in the background, and the next collection waits for that.
  for (let pass = 0; pass < 2; pass++) {
    await setImmediate();
    collect();
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** 1 to `count`. */
export function upTo(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index + 1);
}
