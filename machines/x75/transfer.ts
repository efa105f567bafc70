import type { Frame, ReceivedFrame, X75Settings } from '../../wire/lapb.js';
import type { Clock } from '../stage.js';
import { N2, X75_TIMEOUTS } from './timers.js';

export interface TransferPort {
  transmit(frame: Frame): void;
  canReceive(): boolean;
  received(data: Uint8Array): void;
  acknowledged(count: number): void;
  /** Runs a timer's work in its turn, as it does a frame's. */
  schedule(work: () => void): void;
  pollsUnanswered(): void;
}

/**
 * Numbered transfer (X.25 section 2.4.5), from one set-up or reset to the next. Events only change the state;
 * `flush` then sends what is due. A block is repeated only once the peer has said that it lacks it, by REJ or in
 * answer to a poll, so a slow line never fills with copies.
 */
export class Transfer {
  hasHeardPeer = false;
  /** V(R): the number of the next I frame to deliver. */
  vr = 0;
  /** The number of the oldest block. */
  private va = 0;
  /** Unacknowledged blocks, oldest first. */
  private readonly blocks: Uint8Array[] = [];
  /** How many of them have ever been sent. */
  private outstanding = 0;
  /** The index of the one to send next: below `outstanding` while going back. */
  private next = 0;

  private isBusy = false;
  private isPeerBusy = false;
  /** Whether an I frame is missing before one that came, and whether REJ has said so. */
  private gap: 'none' | 'unreported' | 'reported' = 'none';
  private owes: 'nothing' | 'acknowledgement' | 'state' = 'nothing';
  /** Polls since the last F bit. No I frame is sent while there are any. */
  private polls = 0;

  /** When T1 runs out. Frames move this; the clock's timer follows only when it fires. */
  private deadline: number | undefined;
  private timer: unknown;
  private isStopped = false;

  constructor(
    private readonly clock: Clock,
    private readonly settings: X75Settings,
    private readonly port: TransferPort,
  ) {}

  get vs(): number {
    return (this.va + this.next) % this.settings.modulo;
  }

  get queued(): number {
    return this.blocks.length;
  }

  get isOpen(): boolean {
    return !this.isStopped;
  }

  send(block: Uint8Array): void {
    this.blocks.push(block);
  }

  /** Takes an I or S frame. False if it acknowledges what was never sent. */
  receive(frame: ReceivedFrame): boolean {
    const { type, isCommand, pollFinal, nr } = frame;
    const count = (nr - this.va + this.settings.modulo) % this.settings.modulo;
    if (count > this.outstanding) return false;
    this.hasHeardPeer = true;
    this.va = nr;
    this.outstanding -= count;
    this.next = Math.max(0, this.next - count);
    for (let left = count; left > 0; left--) this.blocks.shift();

    if (type !== 'I') this.isPeerBusy = type === 'RNR';
    const answersPoll = this.polls > 0 && !isCommand && pollFinal;
    if (answersPoll) this.polls = 0;
    if (this.polls === 0) {
      if (answersPoll || type === 'REJ') this.next = 0;
      if (answersPoll || type === 'REJ' || count > 0) this.deadline = undefined;
    }

    if (type === 'I') this.take(frame);
    if (isCommand && pollFinal) this.supervise(false, true);
    if (count > 0) this.port.acknowledged(count);
    return true;
  }

  /** Sends what is due: a change of state, then blocks, then an acknowledgement that no block has carried. */
  flush(): void {
    if (this.isStopped) return;
    if (this.isBusy && this.port.canReceive()) this.owes = 'state';
    if (this.owes === 'state') this.reportState();
    while (this.polls === 0 && !this.isPeerBusy && this.next < this.settings.window) {
      const information = this.blocks[this.next];
      if (!information) break;
      const ns = this.vs;
      this.outstanding = Math.max(this.outstanding, ++this.next);
      this.owes = 'nothing';
      this.port.transmit({ type: 'I', isCommand: true, pollFinal: false, ns, nr: this.vr, information });
    }
    if (this.owes === 'acknowledgement') this.reportState();

    // With blocks waiting on a busy peer T1 runs too, because the RR that ends the wait may be lost.
    if (this.blocks.length === 0 && this.polls === 0) this.deadline = undefined;
    else this.deadline ??= this.clock.now() + X75_TIMEOUTS.transferT1;
    this.watchDeadline();
  }

  reportState(): void {
    this.supervise(false, false);
  }

  checkpoint(): void {
    if (this.outstanding === 0) return;
    this.polls = 0;
    this.poll();
  }

  stop(): void {
    this.isStopped = true;
    if (this.timer !== undefined) this.clock.clearTimeout(this.timer);
  }

  private take({ ns, information }: ReceivedFrame): void {
    if (ns === this.vr && this.port.canReceive()) {
      this.vr = (ns + 1) % this.settings.modulo;
      this.gap = 'none';
      this.port.received(information);
      // RNR goes out at once, before the peer sends a window that would be discarded.
      if (!this.isBusy && !this.port.canReceive()) this.owes = 'state';
      else if (this.owes === 'nothing') this.owes = 'acknowledgement';
    } else if (ns === this.vr || this.gap === 'none') {
      this.gap = 'unreported';
      this.owes = 'state';
    }
  }

  /** Sends RNR, REJ or RR, whichever is true now. */
  private supervise(isCommand: boolean, pollFinal: boolean): void {
    this.isBusy = !this.port.canReceive();
    const rejects = !this.isBusy && this.gap === 'unreported';
    if (rejects) this.gap = 'reported';
    this.owes = 'nothing';
    this.port.transmit({ type: this.isBusy ? 'RNR' : rejects ? 'REJ' : 'RR', isCommand, pollFinal, nr: this.vr });
  }

  private poll(): void {
    this.polls++;
    this.deadline = undefined;
    this.supervise(true, true);
  }

  private watchDeadline(): void {
    if (this.isStopped || this.deadline === undefined || this.timer !== undefined) return;
    this.timer = this.clock.setTimeout(
      () => this.port.schedule(() => this.timerFired()),
      this.deadline - this.clock.now(),
    );
  }

  private timerFired(): void {
    this.timer = undefined;
    if (this.deadline === undefined || this.clock.now() < this.deadline) return;
    if (this.polls < N2) this.poll();
    else this.port.pollsUnanswered();
  }
}
