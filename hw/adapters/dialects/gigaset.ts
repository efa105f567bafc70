import { encodeCommand, encodeData, GigasetReader, type Report } from '../../../wire/at/gigaset.js';
import { asBuffer, EMPTY, reverseBits } from '../../../wire/bytes.js';
import { Cause } from '../../../wire/capi/info.js';
import { isDialable } from '../../../wire/capi/party.js';
import { bearerOf, Cip } from '../../../wire/capi/service.js';
import { AsyncDeframer, frameAsync } from '../../../wire/hdlc.js';
import type { CallSetup, Framing } from '../../line.js';
import { cleared, type Dialect, type DialectHost, failure, MAX_FRAME } from '../adapter.js';
import type { Conversation } from '../conversation.js';
import { dialString, isForUs, parties } from './numbers.js';

/** Milliseconds that the adapter may take. */
const LIMIT = { reset: 3000, step: 5000, answer: 50_000 } as const;
/** Milliseconds for the adapter to wake, for the details behind a RING, and behind `+++`. */
const PAUSE = { wake: 1000, details: 300, escape: 2000 } as const;
/** Calls that ring at once. More than a base has channels. */
const MAX_CALLS = 8;
const B_PROTOCOL = { hdlc: 1, transparent: 2 } as const;
const FACTS = ['ZSAU', 'ZVLS', 'ZCAU', 'NMBR', 'ZCPN', 'ZCON', 'ZBC', 'ZHLC'] as const;
/** A number behind this is one of the base's own handsets. */
const INTERNAL = /^\*\*/;

/** The last that the adapter has said of a call, under its own names. ZSAU is the state, and ZVLS=17 off hook. */
type Call = { readonly id: number; isNew?: boolean; isOurs?: boolean } & { [Fact in (typeof FACTS)[number]]?: string };

/** The Gigaset M105. Its base does the signalling, and names each call by an id. */
export class Gigaset implements Dialect {
  private readonly conversation: Conversation;
  private readonly reader = new GigasetReader();
  private readonly calls = new Map<number, Call>();
  private call: Call | undefined;
  private result: string | undefined;
  /** Absent in a transparent call, whose bits the adapter has in the reverse of CAPI's order. */
  private deframer: AsyncDeframer | undefined;

  constructor(
    private readonly host: DialectHost,
    private readonly msn: string | undefined,
  ) {
    this.conversation = host.conversation;
  }

  get connectedNumber(): string | undefined {
    const number = this.call?.ZCON ?? '';
    return isDialable(number) ? number : undefined;
  }

  receive(bytes: Uint8Array): void {
    for (const item of this.reader.push(bytes)) {
      if (!(item instanceof Uint8Array)) this.hear(item);
      else for (const frame of this.deframer?.push(item) ?? [item.map(reverseBits)]) this.host.frame(frame);
    }
    this.conversation.heard();
  }

  async initialise(signal: AbortSignal): Promise<void> {
    await this.conversation.pause(PAUSE.wake, signal);
    const reset = (): Promise<string | undefined> => this.ask('Z', signal, { limit: LIMIT.reset });
    const result = (await reset()) === 'OK' ? 'OK' : await reset();
    if (result === 'ERROR' && (await this.ask('^GETPRE', signal)) === 'OK') {
      throw new Error('the adapter is in its configuration mode: register it with a base first');
    }
    if (result === undefined && !(await this.ask('^SDLE=0', signal, { isWrapped: true }))) {
      void this.host.pipe.write(Buffer.from('+++'));
      await this.conversation.pause(PAUSE.escape, signal);
    }
    if (result !== 'OK') await this.demand('Z', signal);
    await this.demand('^SGCI=1', signal);
  }

  async awaitRing(signal: AbortSignal): Promise<CallSetup> {
    for (;;) {
      const call = await this.conversation.until(() => [...this.calls.values()].find(({ isNew }) => isNew), signal);
      await this.conversation.pause(PAUSE.details, signal);
      call.isNew = false;
      if (call.ZSAU || !isForUs(call.ZCPN, this.msn)) continue;
      this.call = call;
      // A call from a handset has no bearer capability.
      const BC = fromHex(call.ZBC) ?? bearerOf(Cip.SPEECH)?.BC ?? EMPTY;
      return { ...parties(call.NMBR, call.ZCPN ?? this.msn), BC, HLC: fromHex(call.ZHLC) };
    }
  }

  async dial({ called, calling, BC, HLC }: CallSetup, framing: Framing, signal: AbortSignal): Promise<void> {
    this.call = undefined;
    await this.demand('^SGCI?', signal, () => this.call);
    const call = await this.conversation.until(() => this.call, signal);
    const msn = calling.digits || this.msn;
    await this.seize(call, framing, signal, [
      `^SBC=${toHex(BC)}${HLC?.length ? `;^SHLC=${toHex(HLC)}` : ''}`,
      `^SBPR=${B_PROTOCOL[framing]}`,
      `^SCTP=${INTERNAL.test(called) ? 0 : 1}`,
      ...(msn ? [`^SMSN=${dialString(msn)}`] : []),
      `^SCLIP=${calling.presentation === 'restricted' ? 0 : 1}`,
    ]);
    await this.reach(call, 'OUTGOING_CALL_PROCEEDING', signal, LIMIT.step);
    await this.tell(call, `D${dialString(called.replace(INTERNAL, ''))}`, signal);
    await this.conversation.until(() => call.ZSAU === 'ACTIVE' || isOver(call), signal);
    await this.openChannel(call, signal);
  }

  async answer(framing: Framing, signal: AbortSignal): Promise<void> {
    const { call } = this;
    if (!call) throw cleared(Cause.NORMAL_CLEARING);
    await this.seize(call, framing, signal, [`^SBPR=${B_PROTOCOL[framing]}`]);
    await this.reach(call, 'ACTIVE', signal, LIMIT.answer);
    await this.openChannel(call, signal);
  }

  async awaitClearing(signal: AbortSignal): Promise<number> {
    return causeOf(await this.conversation.until(() => this.call && isOver(this.call) && this.call, signal));
  }

  async hangUp(_cause: number, signal: AbortSignal): Promise<void> {
    const call = await this.conversation.inTurn(async () => this.call, signal);
    const isGone = (): boolean => !call || call.ZSAU === 'NULL' || (!call.isOurs && !!call.ZSAU);
    if (call && !isGone()) {
      const result = await this.ask(`${call.id}+VLS=0`, signal, { until: isGone });
      if (!isGone()) throw failure(`${call.id}+VLS=0`, result);
    }
    if (this.reader.isDleMode) await this.demand('^SDLE=0', signal, () => !this.reader.isDleMode);
    if (call) this.calls.delete(call.id);
    this.call = undefined;
  }

  send(frame: Uint8Array): Promise<void> {
    return this.host.pipe.write(encodeData(this.deframer ? frameAsync(frame) : frame.map(reverseBits)));
  }

  private hear({ callId, fields }: Report): void {
    if ('OK' in fields || 'ERROR' in fields) this.result = 'OK' in fields ? 'OK' : 'ERROR';
    if (/^\d{1,5}$/.test(fields.ZGCI ?? '')) this.call ??= this.enter({ id: Number(fields.ZGCI), isOurs: true });
    if ('RING' in fields && callId > 0 && !this.calls.has(callId)) this.enter({ id: callId, isNew: true });
    const call = this.calls.get(callId);
    if (!call) return;
    for (const fact of FACTS) call[fact] = fields[fact] ?? call[fact];
    if (fields.ZVLS === '17') call.isOurs = true;
    if (fields.ZSAU === 'NULL' || (fields.ZSAU && !call.isOurs)) this.calls.delete(callId);
    if (call !== this.call) return;
    if (fields.ZSAU === 'OUTGOING_CALL_PROCEEDING') this.host.progress('proceeding');
    if (fields.ZSAU === 'CALL_DELIVERED') this.host.progress('alerting');
  }

  private enter(call: Call): Call {
    const oldest = [...this.calls.values()].find((other) => other !== this.call);
    if (oldest && this.calls.size >= MAX_CALLS) this.calls.delete(oldest.id);
    this.calls.set(call.id, call);
    return call;
  }

  private async seize(call: Call, framing: Framing, signal: AbortSignal, settings: string[]): Promise<void> {
    this.deframer = framing === 'hdlc' ? new AsyncDeframer(MAX_FRAME) : undefined;
    for (const command of [...settings, '^SISO=1', '+VLS=17']) await this.tell(call, command, signal);
  }

  private async reach(call: Call, state: string, signal: AbortSignal, limit: number): Promise<void> {
    await this.conversation.within(limit, () => call.ZSAU === state || isOver(call), signal);
    if (isOver(call)) throw cleared(causeOf(call));
    if (call.ZSAU !== state) throw cleared(Cause.TIMER_EXPIRY);
  }

  private async openChannel(call: Call, signal: AbortSignal): Promise<void> {
    if (isOver(call)) throw cleared(causeOf(call));
    await this.demand('^SDLE=1', signal, () => this.reader.isDleMode);
  }

  private async tell(call: Call, command: string, signal: AbortSignal): Promise<void> {
    const result = await this.ask(`${call.id}${command}`, signal);
    if (isOver(call)) throw cleared(causeOf(call));
    if (result !== 'OK') throw failure(`${call.id}${command}`, result);
  }

  private async demand(command: string, signal: AbortSignal, until?: () => unknown): Promise<void> {
    const result = await this.ask(command, signal, { until });
    if (result !== 'OK') throw failure(command, result);
  }

  /** `OK` comes before the result that it announces, which `until` waits for. Undefined if either is missing. */
  private ask(
    command: string,
    signal: AbortSignal,
    options: { limit?: number; isWrapped?: boolean; until?: () => unknown } = {},
  ): Promise<string | undefined> {
    const { limit = LIMIT.step, isWrapped, until = () => true } = options;
    return this.conversation.inTurn(() => {
      this.result = undefined;
      void this.host.pipe.write(encodeCommand(command, isWrapped ?? this.reader.isDleMode));
      return this.conversation.within(limit, () => (this.result === 'ERROR' || !!until()) && this.result);
    }, signal);
  }
}

/** Any state of a call that only rings means that the caller has gone, or that a handset has answered. */
function isOver({ ZSAU, isOurs }: Call): boolean {
  return isOurs ? /^(DISCONNECT|NULL)/.test(ZSAU ?? '') : ZSAU !== undefined;
}

function causeOf({ ZCAU = '' }: Call): number {
  return Number.parseInt(ZCAU.split(',')[1] ?? '', 16) & 0x7f || Cause.NORMAL_CLEARING;
}

function toHex(bytes: Uint8Array): string {
  return asBuffer(bytes).toString('hex').toUpperCase();
}

function fromHex(text = ''): Uint8Array | undefined {
  return /^([\dA-F]{2}){1,32}$/.test(text) ? Buffer.from(text, 'hex') : undefined;
}
