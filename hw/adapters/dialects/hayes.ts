import { type CallerId, callerIdIn, failureIn, HayesReader } from '../../../wire/at/hayes.js';
import { commandLine } from '../../../wire/at/lines.js';
import { EMPTY } from '../../../wire/bytes.js';
import { Cause } from '../../../wire/capi/info.js';
import { bearerOf, Cip } from '../../../wire/capi/service.js';
import { AsyncDeframer, frameAsync } from '../../../wire/hdlc.js';
import type { CallSetup, Framing } from '../../line.js';
import { cleared, type Dialect, type DialectHost, failure, MAX_FRAME } from '../adapter.js';
import type { Conversation } from '../conversation.js';
import { dialString, isForUs, parties } from './numbers.js';

/** Milliseconds that the adapter may take. A caller has given up when RING has not come again in `ring`. */
const LIMIT = { command: 3000, connect: 120_000, ring: 8000 } as const;
/** Milliseconds for the caller id behind a RING, for data that DCD has overtaken, with DTR low, and around `+++`. */
const PAUSE = { callerId: 300, lastData: 200, dtr: 300, escape: 1200 } as const;
/** The causes of a call that nobody here wants, and that another terminal on the bus may. */
const IGNORED: readonly number[] = [Cause.NO_USER_RESPONDING, Cause.INCOMPATIBLE_DESTINATION];

/** A terminal adapter with the AT commands of V.250, in its PPP mode. */
export class Hayes implements Dialect {
  private readonly conversation: Conversation;
  private readonly reader = new HayesReader();
  private deframer = new AsyncDeframer(MAX_FRAME);
  /** Where the adapter is, by what it has said. */
  private mode: 'command' | 'connecting' | 'online' = 'command';
  private result: string | undefined;
  private cause: number = Cause.NORMAL_CLEARING;
  private dcd: 'unseen' | 'on' | 'dropped' = 'unseen';
  private ring: (CallerId & { at: number; isOffered?: true }) | undefined;

  constructor(
    private readonly host: DialectHost,
    private readonly setUp: readonly string[],
    private readonly msn: string | undefined,
  ) {
    this.conversation = host.conversation;
  }

  receive(bytes: Uint8Array): void {
    let dataFrom = this.mode === 'online' ? 0 : undefined;
    bytes.forEach((byte, at) => {
      const line = this.reader.push(byte, this.mode === 'online');
      if (line) this.hear(line);
      if (this.mode === 'online') dataFrom ??= at;
    });
    if (dataFrom !== undefined)
      for (const frame of this.deframer.push(bytes.subarray(dataFrom))) this.host.frame(frame);
    this.conversation.heard();
  }

  carrier(isOn: boolean): void {
    if (isOn) this.dcd = 'on';
    else if (this.dcd === 'on' && this.mode === 'online') this.dcd = 'dropped';
    this.conversation.heard();
  }

  async initialise(signal: AbortSignal): Promise<void> {
    // It may have been left in a call, or have a stored profile that gives no results.
    if ((await this.ask('Z', signal)) !== 'OK') {
      await this.escape(signal);
      await this.ask('Z', signal);
    }
    for (const command of this.setUp) await this.demand(command, signal);
  }

  async awaitRing(signal: AbortSignal): Promise<CallSetup> {
    for (;;) {
      await this.conversation.until(() => this.ringLeft > 0 && !this.ring?.isOffered, signal);
      await this.conversation.pause(PAUSE.callerId, signal);
      const { ring, msn } = this;
      if (ring) ring.isOffered = true;
      if (!ring || !isForUs(ring.called, msn)) continue;
      return { ...parties(ring.calling, ring.called ?? msn), BC: bearerOf(Cip.DATA)?.BC ?? EMPTY };
    }
  }

  dial({ called }: CallSetup, _framing: Framing, signal: AbortSignal): Promise<void> {
    return this.connect(`D${dialString(called)}`, signal);
  }

  answer(_framing: Framing, signal: AbortSignal): Promise<void> {
    return this.connect('A', signal);
  }

  async awaitClearing(signal: AbortSignal): Promise<number> {
    const { conversation, ring } = this;
    while (this.ring === ring && this.ringLeft > 0) {
      await conversation.within(this.ringLeft, () => this.ring !== ring, signal);
    }
    await conversation.until(() => this.mode !== 'online' || this.dcd === 'dropped', signal);
    if (this.mode === 'online') await conversation.pause(PAUSE.lastData, signal);
    return Cause.NORMAL_CLEARING;
  }

  async hangUp(cause: number, signal: AbortSignal): Promise<void> {
    if (this.mode === 'command') {
      if (!this.ring?.isOffered || this.ringLeft <= 0 || IGNORED.includes(cause)) return;
      // Some models reject a ringing call on this. With the others it rings on, and is offered again.
      this.ring = undefined;
      await this.ask('H', signal);
      return;
    }
    const hasDtr = await this.dropDtr(signal);
    if (!hasDtr && this.mode === 'connecting') {
      // Any character calls off the dialling (V.250 5.6.1).
      void this.host.pipe.write(Buffer.from('\r'));
      await this.conversation.within(LIMIT.command, () => this.mode !== 'connecting' || this.result, signal);
    }
    const mayListen = hasDtr || this.mode !== 'online';
    if (!mayListen || (await this.ask('H', signal)) !== 'OK') {
      await this.escape(signal);
      await this.demand('H', signal);
    }
    this.mode = 'command';
  }

  send(frame: Uint8Array): Promise<void> {
    // Outside a call, the adapter would search the frame for commands.
    return this.mode === 'online' && this.dcd !== 'dropped'
      ? this.host.pipe.write(frameAsync(frame))
      : Promise.resolve();
  }

  /** Milliseconds for which the last RING still counts. */
  private get ringLeft(): number {
    return this.ring ? this.ring.at + LIMIT.ring - this.conversation.clock.now() : 0;
  }

  private hear(line: string): void {
    const cause = failureIn(line);
    if (line === 'OK' || line === 'ERROR') this.result = line;
    if (line === 'ERROR' && this.mode === 'connecting') this.mode = 'command';
    else if (cause !== undefined) {
      this.cause = this.mode === 'online' ? Cause.NORMAL_CLEARING : cause;
      this.mode = 'command';
    } else if (this.mode === 'connecting' && /^CONNECT\b/.test(line)) {
      this.mode = 'online';
      this.deframer = new AsyncDeframer(MAX_FRAME);
    } else if (this.mode === 'command') this.hearRing(/^RING\b/.test(line), callerIdIn(line));
  }

  private hearRing(isRing: boolean, id: CallerId): void {
    const { ring } = this;
    const differs = (key: keyof CallerId): boolean => !!id[key] && !!ring?.isOffered && id[key] !== ring[key];
    const at = this.conversation.clock.now();
    if (ring && this.ringLeft > 0) {
      if (differs('calling') || differs('called')) this.ring = { ...id, at };
      else Object.assign(ring, id, isRing && { at });
    } else if (isRing) this.ring = { ...id, at };
  }

  private async connect(command: string, signal: AbortSignal): Promise<void> {
    this.mode = 'connecting';
    this.dcd = 'unseen';
    this.ring = undefined;
    this.write(command);
    const mode = await this.conversation.within(LIMIT.connect, () => this.mode !== 'connecting' && this.mode, signal);
    if (this.result === 'ERROR') throw failure(command, this.result);
    if (mode !== 'online') throw cleared(mode ? this.cause : Cause.TIMER_EXPIRY);
  }

  private async dropDtr(signal: AbortSignal): Promise<boolean> {
    if (!(await this.host.pipe.setDtr(false))) return false;
    await this.conversation.pause(PAUSE.dtr, signal);
    await this.host.pipe.setDtr(true);
    this.reader.expectText();
    return true;
  }

  private async escape(signal: AbortSignal): Promise<void> {
    // The silence counts from when the last frame has left.
    let isDrained = false;
    void this.host.pipe.write(EMPTY).then(() => {
      isDrained = true;
      this.conversation.heard();
    });
    await this.conversation.within(LIMIT.command, () => isDrained, signal);
    await this.conversation.pause(PAUSE.escape, signal);
    void this.host.pipe.write(Buffer.from('+++'));
    await this.conversation.pause(PAUSE.escape, signal);
    this.reader.expectText();
  }

  private async demand(command: string, signal: AbortSignal): Promise<void> {
    const result = await this.ask(command, signal);
    if (result !== 'OK') throw failure(command, result);
  }

  private ask(command: string, signal: AbortSignal): Promise<string | undefined> {
    this.write(command);
    return this.conversation.within(LIMIT.command, () => this.result, signal);
  }

  private write(command: string): void {
    this.result = undefined;
    void this.host.pipe.write(commandLine(command));
  }
}
