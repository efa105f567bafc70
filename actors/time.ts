import type { Clock } from '../machines/stage.js';

export const systemClock: Clock = {
  now: () => performance.now(),
  // A deadline may have passed since it was worked out, and newer versions of Node warn of a negative delay.
  setTimeout: (callback, delay) => setTimeout(callback, Math.max(delay, 0)),
  clearTimeout: (timer) => clearTimeout(timer as NodeJS.Timeout),
};

/** The outcome of `work`, or a rejection that names it once `limit` milliseconds have passed. */
export async function within<Result>(
  clock: Clock,
  limit: number,
  name: string,
  work: Result | Promise<Result>,
): Promise<Result> {
  let timer: unknown;
  const deadline = new Promise<never>((_, reject) => {
    timer = clock.setTimeout(() => reject(new Error(`${name} did not finish within ${limit / 1000} s`)), limit);
  });
  try {
    return await Promise.race([work, deadline]);
  } finally {
    clock.clearTimeout(timer);
  }
}

/** The outcome of `work`, or a rejection with the signal's reason. */
export function untilAborted<Result>(work: Promise<Result>, signal: AbortSignal | undefined): Promise<Result> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal?.reason);
    signal?.addEventListener('abort', abort);
    work.then(resolve, reject).finally(() => signal?.removeEventListener('abort', abort));
  });
}
