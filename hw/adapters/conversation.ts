import type { Clock } from '../../machines/stage.js';

type Probe<Found> = () => Found | undefined | false;

/** Lets a dialogue wait for what an adapter says. Each wait rejects when its signal aborts, or the adapter closes. */
export class Conversation {
  private readonly waiting = new Set<() => void>();
  private lastTurn: Promise<unknown> = Promise.resolve();
  private isClosed = false;

  constructor(readonly clock: Clock) {}

  /** The adapter has said something, so every probe is tried again. */
  heard(): void {
    for (const check of this.waiting) check();
  }

  close(): void {
    this.isClosed = true;
    this.heard();
  }

  until<Found>(probe: Probe<Found>, signal?: AbortSignal): Promise<Found> {
    return new Promise((resolve, reject) => {
      const check = (): void => {
        const isOver = this.isClosed || signal?.aborted;
        const found = !isOver && probe();
        if (isOver) reject(new Error('the dialogue was broken off'));
        else if (found === undefined || found === false) return;
        else resolve(found);
        this.waiting.delete(check);
        signal?.removeEventListener('abort', check);
      };
      this.waiting.add(check);
      signal?.addEventListener('abort', check);
      check();
    });
  }

  /** As `until`, but gives undefined after `limit` milliseconds. */
  async within<Found>(limit: number, probe: Probe<Found>, signal?: AbortSignal): Promise<Found | undefined> {
    let isLate = false;
    const timer = this.clock.setTimeout(() => {
      isLate = true;
      this.heard();
    }, limit);
    try {
      return (await this.until(() => probe() || (isLate && null), signal)) ?? undefined;
    } finally {
      this.clock.clearTimeout(timer);
    }
  }

  async pause(milliseconds: number, signal: AbortSignal): Promise<void> {
    await this.within(milliseconds, () => false, signal);
  }

  /** An exchange that has begun runs to its end, aborted or not, so that its answer is not taken for the next one's. */
  async inTurn<Result>(exchange: () => Promise<Result>, signal: AbortSignal): Promise<Result> {
    const turn = this.lastTurn.then(() => {
      signal.throwIfAborted();
      return exchange();
    });
    this.lastTurn = turn.catch(() => {});
    const result = await turn;
    signal.throwIfAborted();
    return result;
  }
}
