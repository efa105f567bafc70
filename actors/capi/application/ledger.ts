import { u16le } from '../../../wire/bytes.js';
import { createMessage, encodeMessage, refusal } from '../../../wire/capi/codec.js';
import { HEADER_SIZE, header, isNcci, plciOf } from '../../../wire/capi/header.js';
import { Info, isError, Reason } from '../../../wire/capi/info.js';
import { Command, Subcommand } from '../../../wire/capi/table.js';

/** Requests other than DATA_B3 that one application may leave unconfirmed on one controller. */
export const UNCONFIRMED_LIMIT = 4096;

export interface Unconfirmed {
  readonly request: Uint8Array;
  /** The dispatcher sent it in the application's name, so its CONF goes no further. */
  readonly isRestored: boolean;
}

/**
 * What one controller owes one application. It is kept on the application's thread, where it outlives the
 * controller's worker: every request still gets its CONF, every call its DISCONNECT_IND, and the listen comes back.
 */
export class Ledger {
  /** The last LISTEN_REQ that succeeded. */
  listen: Uint8Array | undefined;
  private readonly unconfirmed: Unconfirmed[] = [];
  private readonly connections = new Set<number>();
  private lastIndication = 0;

  get isFull(): boolean {
    return this.unconfirmed.length >= UNCONFIRMED_LIMIT;
  }

  expect(request: Uint8Array, isRestored = false): Unconfirmed {
    const entry = { request: new Uint8Array(request), isRestored };
    this.unconfirmed.push(entry);
    return entry;
  }

  cancel(entry: Unconfirmed): void {
    const index = this.unconfirmed.indexOf(entry);
    if (index >= 0) this.unconfirmed.splice(index, 1);
  }

  /** Notes a control message from the controller, and says whether the application should see it. */
  note(message: Uint8Array): boolean {
    const command = header.command(message);
    const address = header.address(message);
    const opens = command === Command.CONNECT || command === Command.CONNECT_B3;
    if (header.subcommand(message) === Subcommand.IND) {
      this.lastIndication = header.messageNumber(message);
      if (opens) this.connections.add(address);
      else if (command === Command.DISCONNECT || command === Command.DISCONNECT_B3) this.forget(address);
      return true;
    }

    const entry = this.unconfirmed.find(
      ({ request }) =>
        header.command(request) === command && header.messageNumber(request) === header.messageNumber(message),
    );
    if (entry) this.cancel(entry);
    if (!isError(u16le(message, HEADER_SIZE))) {
      if (opens) this.connections.add(address);
      else if (entry && command === Command.LISTEN) this.listen = entry.request;
    }
    return !entry?.isRestored;
  }

  /** The messages that settle everything, for a controller that has gone down. */
  settle(applId: number, reason: number): Uint8Array[] {
    const owed = this.unconfirmed.splice(0).filter(({ isRestored }) => !isRestored);
    const confirmations = owed.flatMap(({ request }) => refusal(request, Info.NOT_INSTALLED) ?? []);
    const addresses = [...this.connections].sort((a, b) => Number(isNcci(b)) - Number(isNcci(a)));
    this.connections.clear();
    const indications = addresses.map((address) => {
      const envelope = { applId, address, messageNumber: ++this.lastIndication & 0xffff };
      return encodeMessage(
        isNcci(address)
          ? createMessage('DISCONNECT_B3_IND', { ...envelope, Reason_B3: Reason.LAYER_1 })
          : createMessage('DISCONNECT_IND', { ...envelope, Reason: reason }),
      );
    });
    return [...confirmations, ...indications];
  }

  private forget(address: number): void {
    for (const open of this.connections)
      if (open === address || plciOf(open) === address) this.connections.delete(open);
  }
}
