/**
 * Brings Redis into line in the background, one run at a time; requests made meanwhile share the next. A failure is
 * dropped: the membership reports the outage, and each chore is requested again after it.
 */
export class Chore {
  private last: Promise<void> = Promise.resolve();
  private isRequested = false;

  constructor(private readonly work: () => Promise<unknown>) {}

  request(): void {
    if (this.isRequested) return;
    this.isRequested = true;
    this.last = this.last.then(async () => {
      this.isRequested = false;
      await this.work().catch(() => {});
    });
  }

  /** Resolves once every run requested so far has been tried. */
  flush(): Promise<void> {
    return this.last;
  }
}
