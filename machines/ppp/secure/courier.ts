// Carries whole messages over a line that loses and repeats frames: one fragment at a time, each until its receipt.

import { setup } from 'xstate';
import { concat, EMPTY } from '../../../wire/bytes.js';
import { type ControlPacket, PACKET_HEADER } from '../../../wire/ppp/control.js';
import {
  encodeFragment,
  FRAGMENT_HEADER,
  type Fragment,
  type MessageKind,
  parseFragment,
  VENDOR_SPECIFIC,
} from '../../../wire/ppp/secure.js';
import type { Port, Send } from '../port.js';
import { Failure } from './procedures.js';

const MAX_MESSAGE = 16 * 1024;
/** Messages that may wait. An honest peer never lets more than three pile up. */
const MAX_WAITING = 8;
/** Milliseconds for one fragment to get through. */
const PATIENCE = 60_000;

interface Input {
  restartTimer: number;
  hasFragment(): boolean;
  transmit(): void;
  giveUp(): void;
}

export const sender = setup({
  types: {} as { input: Input; context: Input; events: { type: 'queued' | 'receipt' | 'end' } },
  delays: { restart: ({ context }) => context.restartTimer, patience: PATIENCE },
  guards: { hasFragment: ({ context }) => context.hasFragment() },
  actions: { transmit: ({ context }) => context.transmit(), giveUp: ({ context }) => context.giveUp() },
}).createMachine({
  id: 'sender',
  context: ({ input }) => input,
  initial: 'idle',
  on: { end: '.ended' },
  states: {
    idle: { on: { queued: 'sending' } },
    sending: {
      on: { queued: {}, receipt: [{ guard: 'hasFragment', target: 'sending', reenter: true }, { target: 'idle' }] },
      after: { patience: { target: 'failed', actions: 'giveUp' } },
      initial: 'sent',
      states: { sent: { entry: 'transmit', after: { restart: { target: 'sent', reenter: true } } } },
    },
    failed: { type: 'final' },
    ended: { type: 'final' },
  },
});

export class Courier {
  private readonly raise: Send<typeof sender>;
  private readonly outbox: Fragment[] = [];
  private nextSent = 0;
  private nextExpected = 0;
  private partial = EMPTY;
  /** At most one message of each kind. */
  private readonly inbox = new Map<MessageKind, Uint8Array>();
  private readonly takers = new Map<MessageKind, () => void>();

  /** It speaks in the Vendor-Specific packets of `protocol`. */
  constructor(
    private readonly port: Port,
    private readonly name: string,
    private readonly protocol: number,
    private readonly magic: Uint8Array = new Uint8Array(4),
  ) {
    this.raise = port.cast.start(`${name.toLowerCase()}/courier`, sender, {
      restartTimer: port.restartTimer,
      hasFragment: () => this.outbox.length > 0,
      transmit: () => this.outbox[0] && this.transmit(this.outbox[0]),
      giveUp: () => port.fail('timeout', `the peer does not answer ${name}`),
    });
  }

  send(kind: MessageKind, message: Uint8Array): void {
    if (message.length > MAX_MESSAGE) {
      throw new Failure('provider-failed', `the crypt provider gave ${message.length} octets; ${MAX_MESSAGE} fit`);
    }
    if (this.outbox.filter(({ hasMore }) => !hasMore).length >= MAX_WAITING) {
      throw new Failure('negotiation-failed', `the peer does not take our ${this.name} messages`);
    }
    const room = this.port.mtu() - PACKET_HEADER - FRAGMENT_HEADER;
    for (let at = 0; at === 0 || at < message.length; at += room) {
      const [sequence, hasMore] = [this.nextSent++ & 0xff, at + room < message.length];
      this.outbox.push({ kind, sequence, hasMore, bytes: message.subarray(at, at + room) });
    }
    this.raise({ type: 'queued' });
  }

  /** Resolves to the next message of this kind, which may have come already. */
  async take(kind: MessageKind, signal: AbortSignal): Promise<Uint8Array> {
    if (!this.inbox.has(kind)) await new Promise<void>((resolve) => this.takers.set(kind, resolve));
    signal.throwIfAborted();
    const message = this.inbox.get(kind) ?? EMPTY;
    this.inbox.delete(kind);
    return message;
  }

  receive({ data }: ControlPacket): void {
    const fragment = parseFragment(data);
    if (!fragment) return this.port.cast.debug('malformed packet discarded', { protocol: this.name });
    const { kind, sequence, hasMore, bytes } = fragment;
    if (kind === 'receipt') return this.takeReceipt(sequence);

    if (sequence === this.nextExpected) {
      if (this.partial.length + bytes.length > MAX_MESSAGE) {
        return this.port.fail('negotiation-failed', `the peer's ${this.name} message is above ${MAX_MESSAGE} octets`);
      }
      this.nextExpected = (sequence + 1) & 0xff;
      this.partial = concat(this.partial, bytes);
      if (!hasMore) this.deliver(kind);
    }
    // The latest fragment gets a receipt again, since the first one may have been lost.
    if (((sequence + 1) & 0xff) === this.nextExpected) {
      this.transmit({ kind: 'receipt', sequence, hasMore: false, bytes: EMPTY });
    }
  }

  end(): void {
    this.raise({ type: 'end' });
  }

  private takeReceipt(sequence: number): void {
    if (sequence !== this.outbox[0]?.sequence) return;
    this.outbox.shift();
    this.raise({ type: 'receipt' });
  }

  private deliver(kind: MessageKind): void {
    this.inbox.set(kind, this.partial);
    this.partial = EMPTY;
    this.takers.get(kind)?.();
  }

  private transmit(fragment: Fragment): void {
    const data = encodeFragment(this.magic, fragment);
    this.port.sendControl(this.protocol, { code: VENDOR_SPECIFIC, id: this.port.nextId(), data });
  }
}
