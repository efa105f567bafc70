import { Duplex } from 'node:stream';
import { BLOCK_LENGTH, type CallOutcome, type ClientCall } from '../../actors/calls/call.js';
import type { CallDetails } from '../../actors/calls/client.js';
import type { Clock } from '../../machines/stage.js';
import { isDtmf } from '../../wire/audio/dtmf.js';
import { CapiError, Cause, causeOf, describeInfo, Info, isError, Reason } from '../../wire/capi/info.js';

/** After `end()`, the milliseconds of silence from the far end that are taken for the end of its reply. */
const REPLY_PAUSE = 500;

/** Why and how a `Call` ended. */
export interface CallEnd {
  /** A CAPI Reason, such as 0x3490 for normal clearing. */
  readonly reason: number;
  /** The reason in words. */
  readonly text: string;
  /** This side hung up. */
  readonly isLocal: boolean;
  /** The far end or the line went while written data was still unsent. */
  readonly hasUnsentData: boolean;
}

/**
 * A connected call. Each write of up to 2048 bytes is one frame. `end()` hangs up once everything is sent and the
 * reply has paused; `destroy()` hangs up at once. A call that ends emits `end` and `close`, and never `error`.
 */
export type Call = CallControls & Duplex & CallDetails;

/** It comes before `Duplex`, whose listeners take `any`. */
interface CallControls {
  /** The digits heard, after `detectDtmf()`. */
  on(event: 'dtmf', listener: (digits: string) => void): this;
  /** The charge units so far. */
  on(event: 'charge', listener: (units: number) => void): this;
  once(event: 'dtmf', listener: (digits: string) => void): this;
  once(event: 'charge', listener: (units: number) => void): this;
  /** Resolves when the call is over, for whatever reason. */
  readonly ended: Promise<CallEnd>;
  /** Hangs up at once, and keeps what has been received readable. */
  hangUp(): Promise<CallEnd>;
  /** Resolves once the tones for 1 to 64 of 0-9, *, # and A-D are queued. It needs the protocol `transparent`. */
  sendDtmf(digits: string): Promise<void>;
  /** From now on, `dtmf` events give the digits heard. It needs the protocol `transparent`. */
  detectDtmf(): Promise<void>;
}

/** Resolves once the B channel carries data. Rejects with a `CapiError` that names the cause, or the signal's reason. */
export function connect(call: ClientCall, details: CallDetails, clock: Clock, signal?: AbortSignal): Promise<Call> {
  return new Promise((resolve, reject) => {
    const stream = Object.assign(new CallStream(call, clock, details.protocol, () => resolve(stream)), details);
    const abort = (): void => void stream.destroy();
    signal?.addEventListener('abort', abort);
    void stream.ended.then(({ reason }) => {
      signal?.removeEventListener('abort', abort);
      reject(signal?.aborted ? signal.reason : failureOf(details, reason));
    });
  });
}

function failureOf({ calledNumber, protocol }: CallDetails, reason: number): CapiError {
  const isMismatch = protocol === 'x75' && reason === Reason.LAYER_2;
  const hint = isMismatch ? ', whose far end may expect another protocol than x75' : '';
  return new CapiError(reason, `call to ${calledNumber || 'the peer'}${hint}`);
}

class CallStream extends Duplex {
  readonly ended: Promise<CallEnd>;
  private outcome: CallOutcome | undefined;
  private hasDiscarded = false;
  /** The callback of the write, or of the end, that waits for the line. */
  private waiting: { isFinal: boolean; done: () => void } | undefined;
  private pauseTimer: unknown;

  constructor(
    private readonly call: ClientCall,
    private readonly clock: Clock,
    private readonly bProtocol: CallDetails['protocol'],
    onConnected: () => void,
  ) {
    super();
    this.ended = new Promise((resolve) => {
      call.handleWith({
        connected: onConnected,
        data: (block) => this.receive(block),
        sent: () => this.proceed(),
        charged: (units) => this.emit('charge', units),
        dtmf: (digits) => this.emit('dtmf', digits),
        ended: (outcome) => {
          resolve({ ...outcome, text: describeInfo(outcome.reason) });
          this.finish(outcome);
        },
      });
    });
  }

  hangUp(): Promise<CallEnd> {
    this.call.hangUp();
    return this.ended;
  }

  async sendDtmf(digits: string): Promise<void> {
    if (typeof digits !== 'string' || !/^.{1,64}$/.test(digits) || !isDtmf(digits)) {
      throw new RangeError('DTMF is a string of 1 to 64 of 0-9, *, # and A-D');
    }
    this.refuseOnError(await this.call.dtmf('send', digits));
  }

  async detectDtmf(): Promise<void> {
    this.refuseOnError(await this.call.dtmf('listen'));
  }

  override _read(): void {
    if (this.writableFinished && this.call.isHoldingBack) this.awaitPause();
    this.call.resume();
  }

  override _write(chunk: Uint8Array, _encoding: string, done: () => void): void {
    if (this.outcome) return this.discard(done);
    for (let at = 0; at < chunk.length; at += BLOCK_LENGTH) this.call.send(chunk.subarray(at, at + BLOCK_LENGTH));
    this.waiting = { isFinal: false, done };
    this.proceed();
  }

  override _final(done: () => void): void {
    this.waiting = { isFinal: true, done };
    if (!this.outcome) this.proceed();
    else if (!this.hasDiscarded) done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.clock.clearTimeout(this.pauseTimer);
    this.call.hangUp();
    done(error);
  }

  private refuseOnError(info: number): void {
    if (!isError(info)) return;
    if (info === Info.WRONG_STATE) throw new CapiError(info, 'DTMF on a call that has been hung up');
    if (this.bProtocol === 'transparent') throw new CapiError(info, 'DTMF');
    throw new CapiError(info, `DTMF needs the protocol transparent, as voice calls have, not ${this.bProtocol}`);
  }

  private receive(block: Uint8Array): boolean {
    if (this.writableFinished) this.awaitPause();
    return this.destroyed || this.push(block);
  }

  private proceed(): void {
    const { waiting, call } = this;
    if (!waiting || !(waiting.isFinal ? call.isDrained : call.queuedBytes === 0)) return;
    this.waiting = undefined;
    // Audio never pauses, so `end()` does not wait for that.
    if (waiting.isFinal && this.bProtocol === 'transparent') call.hangUp();
    else if (waiting.isFinal) this.awaitPause();
    waiting.done();
  }

  /** A far end that our own reader holds back has not paused. The wait begins anew when reading does. */
  private awaitPause(): void {
    this.clock.clearTimeout(this.pauseTimer);
    this.pauseTimer = this.clock.setTimeout(() => this.call.isHoldingBack || this.call.hangUp(), REPLY_PAUSE);
  }

  /** After a fault, or with data unsent, it closes without `finish`, which `pipeline` reports as a premature close. */
  private finish(outcome: CallOutcome): void {
    const { waiting } = this;
    const isNormal = outcome.reason === Reason.NONE || causeOf(outcome.reason) === Cause.NORMAL_CLEARING;
    this.outcome = outcome;
    this.waiting = undefined;
    this.hasDiscarded = outcome.hasUnsentData;
    this.clock.clearTimeout(this.pauseTimer);
    if (this.destroyed) return;
    this.once('end', () => (isNormal && !this.hasDiscarded ? this.end() : this.destroy()));
    this.push(null);
    this.read(0);
    if (waiting?.isFinal === false) this.discard(waiting.done);
    else if (waiting && this.readableFlowing === null) this.destroy();
  }

  /** Writes go nowhere now. They must not block a reader that pipes the call into itself. */
  private discard(done: () => void): void {
    this.hasDiscarded = true;
    if (this.readableFlowing === null) this.destroy();
    else setImmediate(done);
  }
}
