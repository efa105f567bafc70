/** Work that never overlaps itself, and must not reject. All who ask while it runs share one further run. */
export class Rerun {
  private last: Promise<void> = Promise.resolve();
  private isQueued = false;

  constructor(private readonly work: () => Promise<void>) {}

  /** Resolves once a run that began after this call has ended. */
  run(): Promise<void> {
    if (this.isQueued) return this.last;
    this.isQueued = true;
    this.last = this.last.then(() => {
      this.isQueued = false;
      return this.work();
    });
    return this.last;
  }
}
