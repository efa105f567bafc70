import { deferred } from '../../actors/deferred.js';

/** Each resolves to the signal's name. */
export interface Signals {
  readonly interrupted: Promise<string>;
  readonly terminated: Promise<string>;
}

/** Catches SIGINT and SIGTERM, each once, while `work` runs. The same signal again ends the process at once. */
export async function withSignals(work: (signals: Signals) => Promise<void>): Promise<void> {
  const [interrupted, terminated] = [deferred<string>(), deferred<string>()];
  const onSignal = (name: string): void => (name === 'SIGINT' ? interrupted : terminated).resolve(name);
  process.once('SIGINT', onSignal).once('SIGTERM', onSignal);
  try {
    await work({ interrupted: interrupted.promise, terminated: terminated.promise });
  } finally {
    process.off('SIGINT', onSignal).off('SIGTERM', onSignal);
  }
}
