import { threadId } from 'node:worker_threads';
import { u8, u16le } from '../../wire/bytes.js';
import { parseMessage } from '../../wire/capi/codec.js';
import { HEADER_SIZE, header, plciOf } from '../../wire/capi/header.js';
import { CapiError, Cause, causeOfReject, isError, Reason, reasonFor } from '../../wire/capi/info.js';
import { Command, Subcommand } from '../../wire/capi/table.js';
import { Code, encodePacket } from '../../wire/ppp/control.js';
import { type Frame, isControl, Protocol, parseFrame } from '../../wire/ppp/frame.js';
import { type Direction, traceFrame } from '../capi/trace.js';
import type { CallWatcher, ThreadContext } from '../context.js';
import type { ConnectionEnd } from '../ppp/services.js';
import { MAIN_THREAD } from '../threads/mesh.js';
import type { LadderStep } from './contract.js';
import { CALL_BOOK, type CallFacts, type CallNews } from './services.js';
import { frameStep, messageStep, numbersOf } from './steps.js';

interface Call {
  readonly facts: { -readonly [Name in keyof CallFacts]: CallFacts[Name] };
  /** When it began, by the stage's clock. */
  readonly origin: number;
  /** The ApplIDs that have it: several, while it is offered. */
  readonly holders: Set<number>;
  /** The protocol of its latest PPP frame. */
  readonly latest: Record<Direction, number>;
}

/** A CONNECT_REQ, by which a call is known until it has a PLCI. */
export interface Dialling {
  readonly controller: number;
  readonly applId: number;
  readonly messageNumber: number;
}

/** For the parts above CAPI, which tell or ask the log which link is on which call. */
export interface LinkContext extends ThreadContext {
  readonly calls: CallLog;
}

/**
 * Follows the calls on one thread's controllers. The main thread always learns how each began and ended, for the
 * metrics. Messages are decoded only while it keeps a history.
 */
export class CallLog implements CallWatcher {
  private readonly dialled = new Map<number, Call>();
  /** A call stays until its PLCI is used again, since the last responses come after its end. */
  private readonly byPlci = new Map<number, Call>();
  private readonly byLink = new Map<number, Call>();
  private readonly news = new Set<CallNews>();
  private lastSerial = 0;

  constructor(private readonly context: ThreadContext) {
    context.stage.onPacket = (address, direction, protocol, packet) => {
      const call = address.startsWith('bundle/') ? this.byLink.get(Number(address.slice(7))) : undefined;
      // In a multilink fragment or an encrypted frame, the line has not shown it.
      if (!call || !this.isWatched(call) || call.latest[direction] === protocol) return;
      this.showFrame(call, direction, { protocol, information: encodePacket(packet) });
    };
  }

  plciOfLink(link: number): number | undefined {
    return this.byLink.get(link)?.facts.plci;
  }

  message(controller: number, bytes: Uint8Array): void {
    const [command, subcommand] = [header.command(bytes), header.subcommand(bytes)];
    const call = this.find(controller, bytes);
    if (!call) return;
    const { facts } = call;
    if (facts.isRecorded) this.showMessage(call, bytes);
    if (facts.endedAt !== undefined) return;
    // The Info, Reject or Reason of the messages below.
    const outcome = u16le(bytes, HEADER_SIZE);
    if (command === Command.CONNECT) this.followConnect(call, bytes, outcome);
    if (subcommand !== Subcommand.IND) return;
    if (command === Command.CONNECT_ACTIVE) facts.isAnswered = true;
    else if (command === Command.DISCONNECT) this.leave(call, header.applId(bytes), outcome);
    else if (command === Command.CONNECT_B3_ACTIVE && facts.connectedAt === undefined) {
      facts.connectedAt = facts.startedAt + this.ageOf(call);
      this.post(facts);
    }
  }

  abandon(controller: number, applId: number): void {
    const cause = this.context.board.epoch(controller) === 0 ? Cause.TEMPORARY_FAILURE : Cause.NORMAL_CLEARING;
    for (const calls of [this.dialled, this.byPlci]) {
      for (const [key, call] of calls) {
        if (call.facts.controller !== controller || !call.holders.has(applId)) continue;
        this.leave(call, applId, reasonFor(cause));
        if (call.holders.size === 0) calls.delete(key);
      }
    }
  }

  /** A PPP link is about to place a call, or to answer the one with this PLCI. */
  linkBegan(link: number, line: Dialling | number): void {
    const call = typeof line === 'number' ? this.byPlci.get(line) : this.dial(line);
    if (!call || call.facts.endedAt !== undefined) return;
    call.facts.link = link;
    this.byLink.set(link, call);
    this.post(call.facts);
  }

  frame(link: number, direction: Direction, bytes: Uint8Array): void {
    const call = this.byLink.get(link);
    const frame = call && this.isWatched(call) ? parseFrame(bytes) : undefined;
    if (!call || !frame) return;
    call.latest[direction] = frame.protocol;
    this.showFrame(call, direction, frame, bytes);
  }

  /** Before the router is told, so that it still knows the link when the news comes. */
  linkEnded(link: number, end: ConnectionEnd): void {
    const call = this.byLink.get(link);
    if (!call) return;
    this.byLink.delete(link);
    if (end.reason === Reason.OTHER_APPLICATION && call.holders.size > 0) {
      call.facts.link = undefined;
      return this.post(call.facts);
    }
    if (call.facts.plci === 0) for (const [key, each] of this.dialled) if (each === call) this.dialled.delete(key);
    call.holders.clear();
    call.facts.linkEnd = end;
    call.facts.reason ||= end.reason;
    this.end(call);
    this.flush();
  }

  private find(controller: number, bytes: Uint8Array): Call | undefined {
    const [applId, subcommand, plci] = [header.applId(bytes), header.subcommand(bytes), plciOf(header.address(bytes))];
    const known = this.byPlci.get(plci);
    if (header.command(bytes) !== Command.CONNECT || subcommand === Subcommand.RESP) return known;
    if (subcommand === Subcommand.IND) {
      const call = known?.holders.size ? known : this.begin(controller, plci);
      call.holders.add(applId);
      this.byPlci.set(plci, call);
      return call;
    }
    const request = { controller, applId, messageNumber: header.messageNumber(bytes) };
    const call = this.dial(request);
    if (subcommand === Subcommand.CONF) this.dialled.delete(keyOf(request));
    return call;
  }

  private followConnect(call: Call, bytes: Uint8Array, outcome: number): void {
    const { facts } = call;
    const subcommand = header.subcommand(bytes);
    if (subcommand === Subcommand.RESP) {
      const cause = causeOfReject(outcome);
      if (cause !== undefined) facts.reason = reasonFor(cause);
    } else if (subcommand !== Subcommand.CONF) this.post(facts);
    else if (isError(outcome)) this.leave(call, header.applId(bytes), outcome);
    else {
      facts.plci = plciOf(header.address(bytes));
      this.byPlci.set(facts.plci, call);
      this.post(facts);
    }
  }

  /** The same for a request that is tried again, and a new one for each CONF if several share a number. */
  private dial(request: Dialling): Call {
    const call = this.dialled.get(keyOf(request)) ?? this.begin(request.controller, 0);
    call.holders.add(request.applId);
    this.dialled.set(keyOf(request), call);
    return call;
  }

  private begin(controller: number, plci: number): Call {
    const { board, stage } = this.context;
    const facts: Call['facts'] = {
      key: `${threadId}/${++this.lastSerial}`,
      controller,
      plci,
      direction: plci === 0 ? 'outgoing' : 'incoming',
      callingNumber: '',
      calledNumber: '',
      startedAt: Date.now(),
      isRecorded: board.keepsHistory,
      isAnswered: false,
    };
    this.post(facts);
    return { facts, origin: stage.clock.now(), holders: new Set(), latest: { sent: 0, received: 0 } };
  }

  private leave(call: Call, applId: number, reason: number): void {
    if (!call.holders.delete(applId)) return;
    if (reason !== Reason.NONE && reason !== Reason.OTHER_APPLICATION) call.facts.reason = reason;
    if (call.holders.size === 0 && call.facts.link === undefined) this.end(call);
  }

  private end(call: Call): void {
    call.facts.endedAt = call.facts.startedAt + this.ageOf(call);
    this.post(call.facts);
  }

  private isWatched({ facts }: Call): boolean {
    return facts.isRecorded || this.context.board.traceLevel(facts.controller) > 0;
  }

  private showMessage(call: Call, bytes: Uint8Array): void {
    const message = parseMessage(bytes);
    if (message instanceof CapiError) return;
    if ('CIPValue' in message) Object.assign(call.facts, numbersOf(message));
    this.showStep(call, messageStep(message, this.ageOf(call)));
  }

  private showFrame(call: Call, direction: Direction, frame: Frame, bytes?: Uint8Array): void {
    traceFrame(this.context, call.facts.plci, direction, frame, bytes);
    const code = u8(frame.information, 0);
    const isEcho = frame.protocol === Protocol.lcp && (code === Code.echoRequest || code === Code.echoReply);
    if (!call.facts.isRecorded || !isControl(frame.protocol) || isEcho) return;
    this.showStep(call, frameStep(direction, frame, this.ageOf(call)));
  }

  private showStep({ facts: { key } }: Call, step: LadderStep): void {
    if (this.context.mesh.hasRoom(MAIN_THREAD)) this.post({ key, step });
  }

  private ageOf({ origin }: Call): number {
    return this.context.stage.clock.now() - origin;
  }

  /** Facts are sent as they are at the end of the turn. */
  private post(news: CallNews): void {
    if (this.news.size === 0) setImmediate(() => this.flush());
    this.news.add(news);
  }

  private flush(): void {
    const { mesh } = this.context;
    if (this.news.size > 0) mesh.tell(MAIN_THREAD, CALL_BOOK).news(mesh.thread, [...this.news]);
    this.news.clear();
  }
}

function keyOf({ controller, applId, messageNumber }: Dialling): number {
  return (controller * 0x10000 + applId) * 0x10000 + messageNumber;
}
