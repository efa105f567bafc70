/** Signalled once for each query. Iterating over it waits again and again, until the provider unregisters. */
export interface Semaphore extends AsyncIterable<void> {
  /** Takes one signal. False once the provider has unregistered. */
  wait(): Promise<boolean>;
}

export class CountingSemaphore implements Semaphore {
  readonly #waiting: ((isSignalled: boolean) => void)[] = [];
  #signals = 0;
  #isClosed = false;

  async wait(): Promise<boolean> {
    if (this.#isClosed) return false;
    if (this.#signals === 0) return new Promise((resolve) => this.#waiting.push(resolve));
    this.#signals--;
    return true;
  }

  async *[Symbol.asyncIterator](): AsyncIterator<void> {
    while (await this.wait()) yield;
  }

  signal(): void {
    const wake = this.#waiting.shift();
    if (wake) wake(true);
    else this.#signals++;
  }

  close(): void {
    this.#isClosed = true;
    for (const wake of this.#waiting.splice(0)) wake(false);
  }
}
