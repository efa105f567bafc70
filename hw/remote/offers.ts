import type { Clock } from '../../machines/stage.js';
import { createMessage, encodeMessage, parseMessage } from '../../wire/capi/codec.js';
import { header, plciOf } from '../../wire/capi/header.js';
import { CapiError, Reject } from '../../wire/capi/info.js';
import { Command, Subcommand } from '../../wire/capi/table.js';

/** Milliseconds that the same offer may take longer on another application's connection. */
export const HEAD_START = 250;
/** The offer, and the INFO_INDs behind it. Later ones are dropped. */
const HELD_LIMIT = 32;

interface Party {
  readonly isLastResort: boolean;
  isListening: boolean;
  /** The PLCIs that it has been offered, and has not decided on. */
  readonly ringing: Set<number>;
  /** The offers that it does not know of, by PLCI. */
  readonly held: Map<number, Held>;
}

interface Held {
  readonly messages: Uint8Array[];
  state: 'early' | 'due' | 'declined';
  timer?: unknown;
}

export interface OffersHost {
  toApplication(message: Uint8Array): void;
  toServer(message: Uint8Array): void;
}

/**
 * The server knows no last resort, and offers a call to all its listeners at once. So the offer to a last resort,
 * such as the PPP router, is held here until every other application has ignored the call.
 */
export class Offers {
  /** Every new call is ignored in the applications' name. */
  isDraining = false;
  private readonly parties = new Map<number, Party>();

  constructor(
    private readonly clock: Clock,
    private readonly host: OffersHost,
  ) {}

  add(applId: number, isLastResort: boolean): void {
    this.parties.set(applId, { isLastResort, isListening: false, ringing: new Set(), held: new Map() });
  }

  remove(applId: number): void {
    const party = this.parties.get(applId);
    this.parties.delete(applId);
    for (const { timer } of party?.held.values() ?? []) this.clock.clearTimeout(timer);
    for (const plci of party?.ringing ?? []) this.passOn(plci);
  }

  clear(): void {
    for (const party of this.parties.values()) party.ringing.clear();
    for (const applId of this.parties.keys()) this.remove(applId);
  }

  fromApplication(bytes: Uint8Array): void {
    const command = header.command(bytes);
    const party = this.parties.get(header.applId(bytes));
    const message = command === Command.LISTEN || command === Command.CONNECT ? parseMessage(bytes) : undefined;
    this.host.toServer(bytes);
    if (!party || !message || message instanceof CapiError) return;
    if (message.name === 'LISTEN_REQ') party.isListening = message.CIPmask !== 0;
    if (message.name !== 'CONNECT_RESP' || !party.ringing.delete(message.address)) return;
    if (message.Reject === Reject.IGNORE) return this.passOn(message.address);
    for (const { held } of this.parties.values()) this.decline(held.get(message.address));
  }

  fromServer(message: Uint8Array): void {
    const party = this.parties.get(header.applId(message));
    if (!party) return;
    const plci = plciOf(header.address(message));
    const indicated = header.subcommand(message) === Subcommand.IND ? header.command(message) : undefined;
    const held = party.held.get(plci);
    if (indicated === Command.DISCONNECT) {
      // If the application never had the offer, its session answers for it.
      this.clock.clearTimeout(held?.timer);
      party.held.delete(plci);
      if (party.ringing.delete(plci)) for (const other of this.parties.values()) this.decline(other.held.get(plci));
    } else if (held) {
      if (held.messages.length < HELD_LIMIT) held.messages.push(message);
      return;
    } else if (indicated === Command.CONNECT) {
      if (this.isDraining || (party.isLastResort && this.isContested(plci))) return this.hold(party, plci, message);
      if (!party.isLastResort) party.ringing.add(plci);
    }
    this.host.toApplication(message);
  }

  private isContested(plci: number): boolean {
    return [...this.parties.values()].some(
      (each) => !each.isLastResort && (each.isListening || each.ringing.has(plci)),
    );
  }

  private hold(party: Party, plci: number, offer: Uint8Array): void {
    const held: Held = { messages: [offer], state: 'early' };
    party.held.set(plci, held);
    if (this.isDraining) return this.decline(held);
    held.timer = this.clock.setTimeout(() => {
      held.state = 'due';
      this.passOn(plci);
    }, HEAD_START);
  }

  private passOn(plci: number): void {
    const parties = [...this.parties.values()];
    if (parties.some(({ ringing }) => ringing.has(plci))) return;
    for (const { held } of parties) {
      const offer = held.get(plci);
      if (offer?.state !== 'due') continue;
      held.delete(plci);
      for (const message of offer.messages) this.host.toApplication(message);
    }
  }

  /** It stays held, so that its further messages are dropped until the DISCONNECT_IND. */
  private decline(held: Held | undefined): void {
    const offer = held?.messages[0];
    if (!offer || held.state === 'declined') return;
    held.state = 'declined';
    this.clock.clearTimeout(held.timer);
    const envelope = {
      applId: header.applId(offer),
      address: header.address(offer),
      messageNumber: header.messageNumber(offer),
    };
    this.host.toServer(encodeMessage(createMessage('CONNECT_RESP', { ...envelope, Reject: Reject.IGNORE })));
  }
}
