import { u32le } from '../../wire/bytes.js';
import { B_PROTOCOLS, type BProtocolName } from '../../wire/capi/b-protocol.js';
import { answer, encodeMessage, type MessageInit } from '../../wire/capi/codec.js';
import { dataInfo, dataPayload, dataRequest, dataResponse } from '../../wire/capi/data.js';
import { dtmfRequest, Facility } from '../../wire/capi/facility.js';
import { header } from '../../wire/capi/header.js';
import { Cause, Info, isError, Reason, Reject, reasonFor } from '../../wire/capi/info.js';
import { InfoNumber } from '../../wire/capi/service.js';
import { type CapiMessage, type Message, type MessageName, Subcommand } from '../../wire/capi/table.js';

export const BLOCK_LENGTH = 2048;
export const WINDOW = 7;

export interface CallOutcome {
  /** A Reason, or the info value that refused the call. */
  readonly reason: number;
  /** This side hung up. */
  readonly isLocal: boolean;
  /** Not every block that was given to `send` has been confirmed. */
  readonly hasUnsentData: boolean;
}

export interface CallHandler {
  connected(): void;
  /** False holds the sender back until `resume`. */
  data(block: Uint8Array): boolean;
  /** Blocks have been confirmed. */
  sent(): void;
  ended(outcome: CallOutcome): void;
  charged?(units: number): void;
  dtmf?(digits: string): void;
}

export interface Sender {
  readonly applId: number;
  send(message: Uint8Array): void;
  request<Name extends MessageName>(name: Name, fields: MessageInit<Name>): Promise<CapiMessage>;
}

/** An application's side of one call with one logical connection: the CAPI dialogue, behind a few plain methods. */
export class ClientCall {
  /** Bytes that wait for room in the send window. */
  queuedBytes = 0;
  /** Those, and the bytes in the window. */
  unconfirmedBytes = 0;
  /** An incoming call has been answered, rejected or ignored. */
  isDecided = false;
  private handler: CallHandler | undefined;
  private plci: number | undefined;
  private ncci: number | undefined;
  private readonly queue: Uint8Array[] = [];
  private readonly heldResponses: Uint8Array[] = [];
  /** The lengths of the blocks in the window. */
  private readonly unconfirmed: number[] = [];
  private lastHandle = 0;
  private isActive = false;
  private hasLostData = false;
  private isClearing = false;
  private isLocal = false;
  private outcome: CallOutcome | undefined;
  /** Why the logical connection failed, which says more than the hang-up that follows. */
  private failure: number | undefined;
  private offer: Message<'CONNECT_IND'> | undefined;

  constructor(
    private readonly sender: Sender,
    private readonly incoming?: Message<'CONNECT_IND'>,
  ) {
    this.offer = incoming;
    this.plci = incoming?.address;
  }

  /** Its PLCI, while it has one. */
  get address(): number | undefined {
    return this.outcome ? undefined : this.plci;
  }

  /** Whether every block has been confirmed. */
  get isDrained(): boolean {
    return this.unconfirmed.length === 0 && this.queue.length === 0 && !this.hasLostData;
  }

  /** Whether the sender waits for `resume`. */
  get isHoldingBack(): boolean {
    return this.heldResponses.length > 0;
  }

  /** If the call has ended already, the handler learns it next. */
  handleWith(handler: CallHandler): void {
    const { outcome } = this;
    this.handler = handler;
    if (outcome) queueMicrotask(() => handler.ended(outcome));
  }

  alert(): void {
    if (this.offer) void this.sender.request('ALERT_REQ', { address: this.plci });
  }

  answer(protocol: BProtocolName): void {
    this.respondToOffer({ BProtocol: B_PROTOCOLS[protocol] });
  }

  /** With no cause, the call is left to others. */
  reject(cause?: number): void {
    this.isLocal ||= this.offer !== undefined;
    this.respondToOffer({ Reject: cause === undefined ? Reject.IGNORE : reasonFor(cause) });
  }

  hangUp(): void {
    this.isLocal ||= !this.isClearing;
    if (this.offer) this.reject(Cause.NORMAL_CLEARING);
    else this.clear();
  }

  /** At most `BLOCK_LENGTH` bytes, which must stay unchanged while they are queued. */
  send(block: Uint8Array): void {
    this.queue.push(block);
    this.queuedBytes += block.length;
    this.unconfirmedBytes += block.length;
    this.fillWindow();
  }

  resume(): void {
    for (const response of this.heldResponses.splice(0)) this.sender.send(response);
  }

  /** Resolves to the info value. */
  async dtmf(action: 'listen' | 'send', digits?: string): Promise<number> {
    if (!this.isActive) return Info.WRONG_STATE;
    const fields = { FacilitySelector: Facility.DTMF, FacilityRequestParameter: dtmfRequest(action, digits) };
    return infoOf(await this.sender.request('FACILITY_REQ', { address: this.plci, ...fields }));
  }

  /** The controller's answer to CONNECT_REQ. */
  dialled({ address, Info }: Message<'CONNECT_CONF'>): void {
    if (isError(Info)) return this.end(Info);
    this.plci = address;
    if (this.isClearing) void this.sender.request('DISCONNECT_REQ', { address });
  }

  receiveData(message: Uint8Array): void {
    if (header.subcommand(message) === Subcommand.IND) {
      const response = dataResponse(message);
      let isHeld = false;
      // A handler that throws loses its block, and must not keep the window shut as well.
      try {
        isHeld = this.handler?.data(dataPayload(message)) === false;
      } finally {
        if (isHeld) this.heldResponses.push(response);
        else if (this.isActive) this.sender.send(response);
      }
    } else if (isError(dataInfo(message))) {
      this.hasLostData = true;
      this.clear();
    } else {
      this.unconfirmedBytes -= this.unconfirmed.shift() ?? 0;
      this.fillWindow();
      this.handler?.sent();
    }
  }

  /** Each indication but CONNECT_IND and DATA_B3_IND, after its response has been sent. */
  receive(message: CapiMessage): void {
    switch (message.name) {
      case 'CONNECT_ACTIVE_IND':
        if (!this.incoming && !this.isClearing) void this.connectB3();
        return;
      case 'CONNECT_B3_ACTIVE_IND':
        this.ncci = message.address;
        this.isActive = true;
        if (!this.isClearing) this.handler?.connected();
        return this.fillWindow();
      case 'INFO_IND':
        if (message.InfoNumber === InfoNumber.CHARGE_UNITS) this.handler?.charged?.(u32le(message.InfoElement, 0));
        return;
      case 'FACILITY_IND':
        if (message.FacilitySelector !== Facility.DTMF) return;
        return this.handler?.dtmf?.(String.fromCharCode(...message.FacilityIndicationParameter));
      case 'DISCONNECT_B3_IND':
        this.isActive = false;
        this.heldResponses.length = 0;
        if (message.Reason_B3 !== Reason.NONE && message.Reason_B3 !== Reason.LAYER_1) this.failure = message.Reason_B3;
        return this.clear();
      case 'DISCONNECT_IND':
        return this.end(this.failure ?? message.Reason);
    }
  }

  end(reason: number): void {
    if (this.outcome) return;
    this.outcome = { reason, isLocal: this.isLocal, hasUnsentData: !this.isDrained };
    this.isClearing = true;
    this.isActive = false;
    this.offer = undefined;
    this.handler?.ended(this.outcome);
  }

  private async connectB3(): Promise<void> {
    const info = infoOf(await this.sender.request('CONNECT_B3_REQ', { address: this.plci }));
    // The far end has been quicker to open it, or to hang up.
    if (!isError(info) || info === Info.OUT_OF_NCCIS || info === Info.WRONG_STATE) return;
    this.failure = info;
    this.clear();
  }

  private clear(): void {
    if (this.isClearing) return;
    this.isClearing = true;
    if (this.plci) void this.sender.request('DISCONNECT_REQ', { address: this.plci });
  }

  private respondToOffer(fields: MessageInit<'CONNECT_RESP'>): void {
    const { offer } = this;
    this.offer = undefined;
    this.isDecided = true;
    if (offer) this.sender.send(encodeMessage(answer(offer, fields)));
  }

  private fillWindow(): void {
    while (this.isActive && !this.isClearing && this.ncci && this.unconfirmed.length < WINDOW) {
      const block = this.queue.shift();
      if (!block) return;
      this.queuedBytes -= block.length;
      this.unconfirmed.push(block.length);
      this.lastHandle = (this.lastHandle + 1) & 0xffff;
      this.sender.send(dataRequest(this.sender.applId, this.lastHandle, this.ncci, this.lastHandle, block));
    }
  }
}

export function infoOf(confirmation: CapiMessage): number {
  return 'Info' in confirmation ? confirmation.Info : Info.OK;
}
