/** Background work that never overlaps itself. All who ask while it runs share one further run. */
export class Chore {
  private last: Promise<void> = Promise.resolve();
  private isQueued = false;

  /** A failure goes to `onFailure`, and to none of those who asked. */
  constructor(
    private readonly work: () => Promise<void>,
    private readonly onFailure: (error: unknown) => void = () => {},
  ) {}

  request(): void {
    if (this.isQueued) return;
    this.isQueued = true;
    this.last = this.last.then(() => {
      this.isQueued = false;
      return this.work().catch(this.onFailure);
    });
  }

  /** Resolves once every run requested so far has ended. */
  flush(): Promise<void> {
    return this.last;
  }

  /** Resolves once a run that began after this call has ended. */
  run(): Promise<void> {
    this.request();
    return this.last;
  }
}
