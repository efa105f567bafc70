import type { Stage } from '../../machines/stage.js';
import type { RadiusRecord } from './contract.js';

const MAX_WAITING = 10_000;
const MAX_IN_FLIGHT = 16;
/** Milliseconds before a record is tried again. Each further failure doubles them. */
const FIRST_PAUSE = 5000;
const LONGEST_PAUSE = 320_000;
/** Milliseconds after which a failure is a record's last. */
const LIFETIME = 86_400_000;

interface Letter {
  readonly record: RadiusRecord;
  readonly postedAt: number;
  pause: number;
  /** The session's Stop, which must not overtake its Start. */
  next?: Letter;
}

/** Keeps accounting records until a server has confirmed them. One that no server takes holds up only its session. */
export class Outbox {
  /** The last record of each session that has any here. */
  private readonly lastOf = new Map<string, Letter>();
  private readonly due: Letter[] = [];
  /** With their timers. */
  private readonly paused = new Map<Letter, unknown>();
  private waiting = 0;
  private inFlight = 0;
  private onIdle: (() => void) | undefined;
  private isClosed = false;

  /** `deliver` is told for how many seconds the record has waited. */
  constructor(
    private readonly stage: Stage,
    private readonly deliver: (record: RadiusRecord, delay: number) => Promise<void>,
  ) {}

  post(record: RadiusRecord): void {
    if (this.isClosed || this.waiting >= MAX_WAITING) return this.reportLost(record);
    const letter = { record, postedAt: this.stage.clock.now(), pause: FIRST_PAUSE };
    const before = this.lastOf.get(record.sessionId);
    this.lastOf.set(record.sessionId, letter);
    this.waiting++;
    if (before) before.next = letter;
    else this.due.push(letter);
    this.send();
  }

  /** Tries every record now, and resolves when each has been confirmed or has failed again. */
  flush(): Promise<void> {
    return new Promise((resolve) => {
      this.onIdle = resolve;
      for (const letter of this.paused.keys()) this.resume(letter);
      this.send();
    });
  }

  close(): void {
    this.isClosed = true;
    for (const timer of this.paused.values()) this.stage.clock.clearTimeout(timer);
    if (this.waiting > 0) this.stage.log('warn', 'RADIUS records lost at shutdown', { records: this.waiting });
  }

  private send(): void {
    for (const letter of this.due.splice(0, MAX_IN_FLIGHT - this.inFlight)) void this.attempt(letter);
    if (this.inFlight === 0) this.onIdle?.();
  }

  private async attempt(letter: Letter): Promise<void> {
    const age = this.stage.clock.now() - letter.postedAt;
    this.inFlight++;
    const isConfirmed = await this.deliver(letter.record, Math.floor(age / 1000)).then(
      () => true,
      () => false,
    );
    this.inFlight--;
    if (this.isClosed) return;
    if (!isConfirmed && age < LIFETIME) this.postpone(letter);
    else {
      if (!isConfirmed) this.reportLost(letter.record);
      this.waiting--;
      if (letter.next) this.due.push(letter.next);
      else this.lastOf.delete(letter.record.sessionId);
    }
    this.send();
  }

  private postpone(letter: Letter): void {
    const timer = this.stage.clock.setTimeout(() => {
      this.resume(letter);
      this.send();
    }, letter.pause);
    this.paused.set(letter, timer);
    letter.pause = Math.min(2 * letter.pause, LONGEST_PAUSE);
  }

  private resume(letter: Letter): void {
    this.stage.clock.clearTimeout(this.paused.get(letter));
    this.paused.delete(letter);
    this.due.push(letter);
  }

  private reportLost({ login, outcome }: RadiusRecord): void {
    this.stage.log('warn', 'RADIUS record lost', { login, record: outcome ? 'stop' : 'start' });
  }
}
