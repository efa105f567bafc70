import type { Clock } from '../../machines/stage.js';
import { EMPTY, equalBytes } from '../../wire/bytes.js';
import { B_PROTOCOLS, type BProtocolName, X75_LLC } from '../../wire/capi/b-protocol.js';
import { answer, createMessage, decodeMessage, encodeMessage, type MessageInit } from '../../wire/capi/codec.js';
import { controllerOf, header, plciOf } from '../../wire/capi/header.js';
import { CapiError, Info, isError } from '../../wire/capi/info.js';
import { decodePartyNumber, encodeCalledNumber, encodeCallingNumber } from '../../wire/capi/party.js';
import { InfoMask, isVoice } from '../../wire/capi/service.js';
import { type CapiMessage, Command, type Message, type MessageName, Subcommand } from '../../wire/capi/table.js';
import type { Application } from '../capi/application/endpoint.js';
import type { Capi } from '../capi/capi.js';
import { Outbox } from '../capi/outbox.js';
import { BLOCK_LENGTH, ClientCall, infoOf, type Sender, WINDOW } from './call.js';

export interface CallDetails {
  readonly controller: number;
  readonly calledNumber: string;
  /** Empty if it is withheld or unknown. */
  readonly callingNumber: string;
  /** Of an incoming call. */
  readonly callingNumberType?: 'unknown' | 'national' | 'international';
  /** The service, as a CIP value. */
  readonly cip: number;
  /** For an incoming call, the one that fits it. */
  readonly protocol: BProtocolName;
}

export interface ClientOptions {
  readonly name: string;
  readonly lastResort: boolean;
  onOffer(call: ClientCall, details: CallDetails): void;
  onControllerUp(controller: number): void;
}

/** A CAPI application that places and takes calls. Both the streams and PPP are built on it. */
export class CallClient implements Sender {
  private readonly outbox: Outbox;
  private application: Application | undefined;
  private readonly calls = new Map<number, ClientCall>();
  private readonly awaited = new Map<number, (confirmation: CapiMessage) => void>();
  private readonly listens = new Map<number, { cipMask: number; done: Promise<void> }>();
  private readonly dialling = new Set<ClientCall>();
  private lastNumber = 0;

  constructor(
    private readonly capi: Capi,
    clock: Clock,
    private readonly options: ClientOptions,
  ) {
    const putMessage = (message: Uint8Array): number => this.application?.putMessage(message) ?? Info.BAD_APPL_ID;
    this.outbox = new Outbox(clock, { putMessage }, (confirmation) => this.receive(confirmation));
  }

  get applId(): number {
    return this.application?.id ?? 0;
  }

  /** The message number of the next request. */
  get nextNumber(): number {
    return (this.lastNumber + 1) & 0xffff;
  }

  async open(): Promise<void> {
    const { name, lastResort } = this.options;
    this.application = await this.capi.register({
      name,
      lastResort,
      maxBlocks: WINDOW,
      maxBlockLength: BLOCK_LENGTH,
      onMessage: (message) => this.receive(message),
      onController: (controller, state) =>
        state === 'up' ? this.options.onControllerUp(controller) : this.outbox.controllerDown(controller),
      onOverflow: ({ info }) => this.abandon(info),
    });
  }

  async close(): Promise<void> {
    await this.application?.release();
    this.abandon(Info.NOT_INSTALLED);
  }

  listensOn(controller: number): boolean {
    return this.listens.has(controller);
  }

  /** Sets the services to be offered, 0 for none. It also asks for charges, and lasts across the controller's restarts. */
  listen(controller: number, cipMask: number): Promise<void> {
    const last = this.listens.get(controller);
    // The last one may be about to fail, for a spell of the controller that is over.
    if (last?.cipMask === cipMask) return last.done.catch(() => this.listen(controller, cipMask));
    const fields = { address: controller, CIPmask: cipMask, InfoMask: InfoMask.CHARGING };
    const request = async (): Promise<void> => {
      const info = infoOf(await this.request('LISTEN_REQ', fields));
      if (!isError(info)) return;
      if (this.listens.get(controller) === listen) this.listens.delete(controller);
      throw new CapiError(info, `listening on controller ${controller}`);
    };
    // A second LISTEN_REQ is not allowed while the first is unconfirmed.
    const listen = { cipMask, done: last ? last.done.then(request, request) : request() };
    this.listens.set(controller, listen);
    return listen.done;
  }

  dial({ controller, calledNumber, callingNumber, cip, protocol }: CallDetails): ClientCall {
    const call = new ClientCall(this);
    this.dialling.add(call);
    const fields = {
      address: controller,
      CIPValue: cip,
      CalledPartyNumber: calledNumber ? encodeCalledNumber(calledNumber) : EMPTY,
      CallingPartyNumber: callingNumber ? encodeCallingNumber(callingNumber) : EMPTY,
      BProtocol: B_PROTOCOLS[protocol],
      AdditionalInfo: { SendingComplete: Uint8Array.of(1, 0) },
    };
    // Not by a promise: the call's next message may follow in the same batch.
    this.submit('CONNECT_REQ', fields, (confirmation) => {
      if (confirmation.name !== 'CONNECT_CONF') return;
      this.dialling.delete(call);
      if (!isError(confirmation.Info)) this.calls.set(confirmation.address, call);
      call.dialled(confirmation);
    });
    return call;
  }

  request<Name extends MessageName>(name: Name, fields: MessageInit<Name>): Promise<CapiMessage> {
    return new Promise((resolve) => this.submit(name, fields, resolve));
  }

  send(message: Uint8Array): void {
    this.outbox.send(message);
  }

  private submit<Name extends MessageName>(
    name: Name,
    fields: MessageInit<Name>,
    onConfirmation: (confirmation: CapiMessage) => void,
  ): void {
    const messageNumber = (this.lastNumber = this.nextNumber);
    const request = encodeMessage(createMessage(name, { ...fields, applId: this.applId, messageNumber }));
    this.awaited.set(messageNumber, onConfirmation);
    this.send(request);
  }

  private receive(bytes: Uint8Array): void {
    const plci = plciOf(header.address(bytes));
    const call = this.calls.get(plci);
    if (header.command(bytes) === Command.DATA_B3) return call?.receiveData(bytes);

    const message = decodeMessage(bytes);
    if (message.name === 'CONNECT_IND') return this.offer(message);
    if (isIndication(message)) {
      if (message.name === 'DISCONNECT_IND') this.calls.delete(plci);
      this.send(encodeMessage(answer(message)));
      return call?.receive(message);
    }
    const onConfirmation = this.awaited.get(message.messageNumber);
    this.awaited.delete(message.messageNumber);
    onConfirmation?.(message);
  }

  private offer(message: Message<'CONNECT_IND'>): void {
    const call = new ClientCall(this, message);
    this.calls.set(message.address, call);
    const calling = decodePartyNumber(message.CallingPartyNumber);
    this.options.onOffer(call, {
      controller: controllerOf(message.address),
      calledNumber: decodePartyNumber(message.CalledPartyNumber).digits,
      callingNumber: calling.presentation === 'allowed' ? calling.digits : '',
      callingNumberType: calling.type === 'national' || calling.type === 'international' ? calling.type : 'unknown',
      cip: message.CIPValue,
      protocol: isVoice(message.CIPValue) ? 'transparent' : equalBytes(message.LLC, X75_LLC) ? 'x75' : 'hdlc',
    });
  }

  /** The application is gone, so no message will end its calls. */
  private abandon(info: number): void {
    this.outbox.close();
    for (const call of [...this.calls.values(), ...this.dialling]) call.end(info);
    this.calls.clear();
    this.dialling.clear();
  }
}

function isIndication(message: CapiMessage): message is Extract<CapiMessage, { name: `${string}_IND` }> {
  return message.subcommand === Subcommand.IND;
}
