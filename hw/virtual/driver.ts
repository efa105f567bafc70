import type { Card } from '../../config/schema.js';
import type { Clock } from '../../machines/stage.js';
import { Cause } from '../../wire/capi/info.js';
import type { CallEvents, CallSetup, Framing, Line, LineCall, LineDriver, LinePort } from '../line.js';
import { type Exchange, VirtualCall } from './call.js';
import { Kind, read } from './packet.js';

/** References are even at the calling end and odd at the called one, so a controller can call itself. */
const REFERENCE_BITS = 23;

/** A software ISDN switch. Its controllers call each other by their MSNs, across threads. */
export const virtualDriver: LineDriver = {
  kind: 'line',
  name: 'virtual',
  revision: '1',
  addCard(card, port) {
    port.ready();
    return new VirtualLine(card, port);
  },
};

class VirtualLine implements Line, Exchange {
  readonly traits = { maxFrame: 4096, async: false };
  readonly clock: Clock;
  private readonly calls = new Map<number, VirtualCall>();
  private readonly delayed = new Set<unknown>();
  private lastReference = 0;
  private randomState: number;

  constructor(
    public card: Card,
    private readonly port: LinePort,
  ) {
    this.clock = port.stage.clock;
    this.randomState = card.seed + port.number;
  }

  get number(): string {
    return numberOf({ number: this.port.number, msn: this.card.msn });
  }

  reconfigure(card: Card): boolean {
    if (card.seed !== this.card.seed) this.randomState = card.seed + this.port.number;
    this.card = card;
    return true;
  }

  dial(setup: CallSetup, framing: Framing, events: CallEvents): LineCall {
    const call = new VirtualCall(this);
    call.dial(setup, framing, events);
    return call;
  }

  fromNeighbour(controller: number, bytes: Uint8Array): void {
    const reference = read.reference(bytes);
    const known = this.calls.get(keyOf(controller, reference));
    if (known) return known.receive(bytes);
    const signal = read.kind(bytes) === Kind.SIGNAL ? read.signal(bytes) : undefined;
    if (signal?.type !== 'setup') return;
    const call = new VirtualCall(this);
    call.far = { controller, reference: reference ^ 1 };
    this.calls.set(keyOf(controller, reference), call);
    call.events = this.port.ring(signal.setup, call);
  }

  neighbourDown(controller: number): void {
    for (const call of this.calls.values()) {
      if (call.far?.controller === controller) call.clear(Cause.DESTINATION_OUT_OF_ORDER);
    }
  }

  summary(): string {
    return `number ${this.number}, ${this.card.paced ? '64 kbit/s' : 'unpaced'}`;
  }

  close(): void {
    for (const timer of this.delayed) this.clock.clearTimeout(timer);
  }

  route(digits: string): { controller: number } | { cause: number } {
    const lines = this.port.neighbours.list();
    const matches = lines.filter((line) => numberOf(line) === digits);
    const running = matches.find((line) => line.isRunning);
    if (running) return { controller: running.number };
    if (matches.length > 0) return { cause: Cause.DESTINATION_OUT_OF_ORDER };
    const isIncomplete = lines.some((line) => numberOf(line).startsWith(digits));
    return { cause: isIncomplete ? Cause.INVALID_NUMBER_FORMAT : Cause.UNALLOCATED_NUMBER };
  }

  enter(call: VirtualCall, controller: number): number {
    do this.lastReference = (this.lastReference + 2) % 2 ** REFERENCE_BITS;
    while (this.calls.has(keyOf(controller, this.lastReference)));
    this.calls.set(keyOf(controller, this.lastReference), call);
    return this.lastReference ^ 1;
  }

  leave(controller: number, farReference: number): void {
    this.calls.delete(keyOf(controller, farReference ^ 1));
  }

  transmit(controller: number, bytes: Uint8Array, delay: number): void {
    if (delay === 0) return this.port.neighbours.send(controller, bytes);
    const copy = bytes.slice();
    const timer = this.clock.setTimeout(() => {
      this.delayed.delete(timer);
      this.port.neighbours.send(controller, copy);
    }, delay);
    this.delayed.add(timer);
  }

  losesFrame(percent: number): boolean {
    if (percent === 0) return false;
    // A linear congruential generator: the same seed loses the same frames.
    this.randomState = (Math.imul(this.randomState, 1664525) + 1013904223) >>> 0;
    return this.randomState / 2 ** 32 < percent / 100;
  }
}

/** A controller without an MSN answers to its own number. */
function numberOf(line: { number: number; msn?: string }): string {
  return line.msn ?? String(line.number);
}

function keyOf(controller: number, reference: number): number {
  return (controller << REFERENCE_BITS) | reference;
}
