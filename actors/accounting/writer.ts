import { errorText, type Log } from '../../machines/stage.js';

/** Writes in the background, one write at a time. Requests made meanwhile share the next. A failure is only logged. */
export class Writer {
  private last: Promise<void> = Promise.resolve();
  private isRequested = false;
  private isFailing = false;

  constructor(
    private readonly path: string,
    private readonly write: () => Promise<void>,
    private readonly log: Log,
  ) {}

  request(): void {
    if (this.isRequested) return;
    this.isRequested = true;
    this.last = this.last.then(() => this.run());
  }

  /** Resolves once every write requested so far has been tried. */
  flush(): Promise<void> {
    return this.last;
  }

  private async run(): Promise<void> {
    const { path } = this;
    this.isRequested = false;
    const error = await this.write().then(() => undefined, errorText);
    if (this.isFailing === (error !== undefined)) return;
    this.isFailing = error !== undefined;
    if (this.isFailing) this.log('error', 'accounting file not written', { path, error });
    else this.log('warn', 'accounting file written again', { path });
  }
}
