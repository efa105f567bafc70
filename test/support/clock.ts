/** A clock that moves only when told, deadline by deadline, so a timer that re-arms itself fires each time. */
export class SimulatedClock {
  #time = 0;
  #timers = new Set<{ due: number; callback: () => void }>();

  get pending() {
    return this.#timers.size;
  }

  now = () => this.#time;

  setTimeout = (callback, delay) => {
    const timer = { due: this.#time + Math.max(0, delay), callback };
    this.#timers.add(timer);
    return timer;
  };

  clearTimeout = (timer) => {
    this.#timers.delete(timer);
  };

  advance(milliseconds) {
    const end = this.#time + milliseconds;
    while (this.#fireNext(end));
  }

  /** As `advance`, but lets promises and queued messages run before each deadline and after the last. */
  async run(milliseconds = 0, untilQuiet = settle) {
    const end = this.#time + milliseconds;
    do await untilQuiet();
    while (this.#fireNext(end));
  }

  #fireNext(end) {
    let next;
    for (const timer of this.#timers) if (timer.due <= end && (!next || timer.due < next.due)) next = timer;
    this.#time = next?.due ?? end;
    if (!next) return false;
    this.#timers.delete(next);
    next.callback();
    return true;
  }
}

/** Resolves once no callback waits for a turn of the event loop. */
export async function settle() {
  for (let quiet = 0; quiet < 2; ) {
    await new Promise(setImmediate);
    quiet = process.getActiveResourcesInfo().includes('Immediate') ? 0 : quiet + 1;
  }
}
