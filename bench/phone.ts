import type { Application } from '../actors/capi/application/endpoint.js';
import type { Capi } from '../actors/capi/capi.js';
import { type Deferred, deferred } from '../actors/deferred.js';
import { B_PROTOCOLS } from '../wire/capi/b-protocol.js';
import { answer, createMessage, decodeMessage, encodeMessage } from '../wire/capi/codec.js';
import { header, plciOf } from '../wire/capi/header.js';
import { CapiError, Info } from '../wire/capi/info.js';
import { encodeCalledNumber } from '../wire/capi/party.js';
import { Cip } from '../wire/capi/service.js';
import {
  type BProtocol,
  type CapiMessage,
  Command,
  type Message,
  type MessageName,
  Subcommand,
} from '../wire/capi/table.js';

/** A plain CAPI application that places calls and takes every one. It answers each indication, as the standard asks. */
export class Phone {
  /** Gets every DATA_B3 message. */
  onData: (message: Uint8Array) => void = () => {};
  /** The NCCIs of its calls, at both ends. */
  readonly nccis = new Set<number>();
  private readonly requests = new Map<number, Deferred<number>>();
  /** By the caller's PLCI: who waits for the call to come up, or to end. */
  private readonly waiting = new Map<number, Deferred<number>>();
  private lastNumber = 0;

  private constructor(
    readonly application: Application,
    private readonly BProtocol: BProtocol,
  ) {}

  static async register(capi: Capi, protocol: 'hdlc' | 'transparent' = 'hdlc'): Promise<Phone> {
    const application = await capi.register({
      maxConnections: 255,
      onMessage: (bytes) =>
        header.command(bytes) === Command.DATA_B3 ? phone.onData(bytes) : phone.follow(decodeMessage(bytes)),
    });
    const phone: Phone = new Phone(application, B_PROTOCOLS[protocol]);
    return phone;
  }

  async listen(controller: number, service: number = Cip.DATA): Promise<void> {
    await this.ask(createMessage('LISTEN_REQ', { address: controller, CIPmask: 1 << service }));
  }

  /** Calls one controller from another, and gives the caller's NCCI once it is active. */
  dial(from: number, to: number): Promise<number> {
    const fields = { CIPValue: Cip.DATA, CalledPartyNumber: encodeCalledNumber(String(to)), BProtocol: this.BProtocol };
    return this.ask(createMessage('CONNECT_REQ', { address: from, ...fields }));
  }

  async hangUp(ncci: number): Promise<void> {
    const ended = deferred<number>();
    this.waiting.set(plciOf(ncci), ended);
    this.send(createMessage('DISCONNECT_REQ', { address: plciOf(ncci) }));
    await ended.promise;
  }

  private ask(request: CapiMessage): Promise<number> {
    const outcome = deferred<number>();
    this.lastNumber = (this.lastNumber + 1) & 0xffff;
    this.requests.set(this.lastNumber, outcome);
    this.send({ ...request, messageNumber: this.lastNumber });
    return outcome.promise.then((address) => {
      if (address === 0) throw new Error(`a ${request.name} on controller ${request.address} failed`);
      return address;
    });
  }

  private follow(message: CapiMessage): void {
    const { address } = message;
    if (message.name === 'LISTEN_CONF' || message.name === 'CONNECT_CONF') {
      const outcome = this.requests.get(message.messageNumber);
      this.requests.delete(message.messageNumber);
      if (outcome && message.name === 'CONNECT_CONF' && message.Info === Info.OK) this.waiting.set(address, outcome);
      else outcome?.resolve(message.Info === Info.OK ? address : 0);
    }
    if (!isIndication(message)) return;
    this.send(message.name === 'CONNECT_IND' ? answer(message, { BProtocol: this.BProtocol }) : answer(message));
    if (message.name === 'CONNECT_ACTIVE_IND' && this.waiting.has(address)) {
      this.send(createMessage('CONNECT_B3_REQ', { address }));
    } else if (message.name === 'CONNECT_B3_ACTIVE_IND') {
      this.nccis.add(address);
      this.settle(plciOf(address), address);
    } else if (message.name === 'DISCONNECT_B3_IND') this.nccis.delete(address);
    else if (message.name === 'DISCONNECT_IND') this.settle(address, 0);
  }

  private settle(plci: number, ncci: number): void {
    this.waiting.get(plci)?.resolve(ncci);
    this.waiting.delete(plci);
  }

  private send(message: CapiMessage): void {
    const bytes = encodeMessage(message);
    header.setApplId(bytes, this.application.id);
    const info = this.application.putMessage(bytes);
    // A response is refused when the runtime closes.
    if (info !== Info.OK && message.subcommand === Subcommand.REQ) throw new CapiError(info, message.name);
  }
}

function isIndication(message: CapiMessage): message is Message<Extract<MessageName, `${string}_IND`>> {
  return message.subcommand === Subcommand.IND;
}
