import { Fifo } from '../../machines/fifo.js';
import type { Stage } from '../../machines/stage.js';
import { type X75Host, X75Link } from '../../machines/x75/link.js';
import { hex } from '../../wire/bytes.js';
import { dataFlags, dataHandle, dataPayload } from '../../wire/capi/data.js';
import { controllerOf } from '../../wire/capi/header.js';
import { Info, Reason, Reject } from '../../wire/capi/info.js';
import type { Message } from '../../wire/capi/table.js';
import { MAX_INFORMATION } from '../../wire/lapb.js';
import type { ProtocolStack } from './b-protocol.js';
import { ReceiveWindow } from './receive-window.js';
import type { Subscriber } from './subscriber.js';
import type { Transmitter } from './transmitter.js';

/** DATA_B3 flags from bit 5 up are reserved. */
const RESERVED_FLAGS = ~0x1f;

type Layer2 = Pick<X75Link, 'connect' | 'accept' | 'disconnect' | 'reset' | 'send' | 'receive' | 'resume' | 'close'>;

/** Layers 2 and 3 of one connected call: its logical connection, and the data on it. */
export class BChannel implements X75Host {
  /** With B3 transparent there is one logical connection at a time. */
  ncci: number | undefined;
  private readonly layer2: Layer2;
  private readonly window: ReceiveWindow;
  private readonly unconfirmed = new Fifo<Uint8Array>();
  private hasDropped = false;

  constructor(
    private readonly stage: Stage,
    private readonly plci: number,
    private readonly subscriber: Subscriber,
    private readonly stack: ProtocolStack,
    private readonly line: Transmitter,
    private readonly nextNcci: () => number,
  ) {
    const address = `controller/${controllerOf(plci)}/plci/${hex(plci, 4)}/x75`;
    this.layer2 = stack.x75 ? new X75Link(stage, address, stack.x75, this) : this.transparentLayer2();
    this.window = new ReceiveWindow(subscriber, stack.framing === 'hdlc', (frames) => {
      if (!stack.x75) line.consumed(frames);
    });
  }

  // From the application

  connectRequest(request: Message<'CONNECT_B3_REQ'>): void {
    if (this.ncci || !this.subscriber.mayConnect) return this.subscriber.confirm(request, Info.OUT_OF_NCCIS);
    this.subscriber.confirm(request, remarkOn(request), this.begin());
    this.layer2.connect();
  }

  connectResponse(response: Message<'CONNECT_B3_RESP'>): void {
    if (response.Reject === Reject.ACCEPT) this.layer2.accept();
    else this.layer2.disconnect();
  }

  disconnectRequest(request: Message<'DISCONNECT_B3_REQ'>): void {
    this.subscriber.confirm(request, remarkOn(request));
    this.layer2.disconnect();
  }

  resetRequest(request: Message<'RESET_B3_REQ'>): void {
    this.subscriber.confirm(request, remarkOn(request));
    this.layer2.reset();
  }

  dataRequest(request: Uint8Array): void {
    const block = dataPayload(request);
    const longest = Math.min(this.subscriber.limits.maxBlockLength, this.line.maxFrame, MAX_INFORMATION);
    if (block.length === 0 || block.length > longest) return this.subscriber.confirmData(request, Info.DATA_LENGTH);
    if (dataFlags(request) & RESERVED_FLAGS) return this.subscriber.confirmData(request, Info.FLAGS_UNSUPPORTED);
    if (!this.stack.x75 && this.line.room === 0) return this.subscriber.confirmData(request, Info.QUEUE_FULL);
    this.unconfirmed.push(request);
    this.layer2.send(block);
  }

  dataResponse(response: Uint8Array): void {
    this.window.answered(dataHandle(response));
    if (this.window.hasRoom) this.layer2.resume();
  }

  // From the line

  frame(frame: Uint8Array): void {
    this.layer2.receive(frame);
    if (this.stack.x75) this.line.consumed(1);
  }

  /** The B channel is gone, or is given to another protocol. */
  close(): void {
    this.layer2.close();
    this.end(Reason.LAYER_1);
  }

  // From layer 2

  transmit(frame: Uint8Array): void {
    // X.75 repeats what a stalled line cannot take.
    if (this.line.room > 0) this.line.send(frame);
  }

  offered(): void {
    const { subscriber } = this;
    if (subscriber.mayConnect) return subscriber.indicate('CONNECT_B3_IND', this.begin());
    const fields = { applId: subscriber.id, maxConnections: subscriber.limits.maxConnections };
    this.stage.log('warn', 'logical connection refused: the application has all that it registered for', fields);
    this.layer2.disconnect();
  }

  established(): void {
    if (!this.ncci) return;
    this.subscriber.indicate('CONNECT_B3_ACTIVE_IND', this.ncci);
    this.window.open(this.ncci);
  }

  wasReset(): void {
    if (!this.ncci) return;
    this.line.disown();
    for (let request = this.unconfirmed.shift(); request; request = this.unconfirmed.shift()) {
      this.subscriber.confirmData(request, Info.WRONG_STATE);
    }
    this.subscriber.indicate('RESET_B3_IND', this.ncci);
  }

  released(cause: Parameters<X75Host['released']>[0]): void {
    this.end(cause === 'local' || cause === 'remote' ? Reason.NONE : Reason.LAYER_2);
  }

  canReceive(): boolean {
    return this.window.hasRoom;
  }

  received(data: Uint8Array): void {
    if (this.window.push(data) || this.hasDropped) return;
    this.hasDropped = true;
    this.stage.log('warn', 'an application does not keep up, so received data is dropped', { plci: hex(this.plci, 4) });
  }

  acknowledged(count: number): void {
    for (let left = count; left > 0; left--) {
      const request = this.unconfirmed.shift();
      if (request) this.subscriber.confirmData(request, dataFlags(request) === 0 ? Info.OK : Info.FLAGS_IGNORED);
    }
  }

  private begin(): number {
    this.subscriber.connections++;
    this.ncci = this.nextNcci();
    return this.ncci;
  }

  /** Blocks that are still unconfirmed are void after DISCONNECT_B3_IND. */
  private end(Reason_B3: number): void {
    const { ncci } = this;
    this.ncci = undefined;
    this.unconfirmed.clear();
    this.line.disown();
    this.window.shut();
    if (!ncci) return;
    this.subscriber.connections--;
    this.subscriber.indicate('DISCONNECT_B3_IND', ncci, { Reason_B3 });
  }

  /** No handshake and no numbering: every request succeeds at once, and a block is a frame. */
  private transparentLayer2(): Layer2 {
    const confirmOne = (): void => this.acknowledged(1);
    return {
      connect: () => this.established(),
      accept: () => this.established(),
      disconnect: () => this.released('local'),
      reset: () => this.wasReset(),
      send: (block) => this.line.send(block, confirmOne),
      receive: (frame) => this.received(frame),
      resume: () => {},
      close: () => {},
    };
  }
}

/** B3 transparent has no use for an NCPI. */
function remarkOn({ NCPI }: { NCPI: Uint8Array }): number {
  return NCPI.length > 0 ? Info.NCPI_IGNORED : Info.OK;
}
