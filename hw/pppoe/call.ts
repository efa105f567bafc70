import type { Actor } from 'xstate';
import { type CallDuties, type CallEvent, callMachine } from '../../machines/lines/pppoe.js';
import type { Stage } from '../../machines/stage.js';
import { allocate, EMPTY, setU16be, u16be } from '../../wire/bytes.js';
import { Cause } from '../../wire/capi/info.js';
import { ADDRESS_AND_CONTROL } from '../../wire/ppp/frame.js';
import { BROADCAST, Code, encodeTags, type Tags } from '../../wire/pppoe.js';
import type { CallEvents, LineCall } from '../line.js';

/** CAPI's applications have PPP's address and control fields in their frames, and PPPoE has not. */
export const ADDRESS_SIZE = 2;
/** Milliseconds before a frame is tried again that the interface had no room for. */
const ROOM_WAIT = 5;
const REFUSAL = Buffer.from('the call was not accepted');

export interface CallHost {
  readonly stage: Stage;
  /** False if the interface has no room for it now. */
  send(destination: string, code: number, session: number, payload: Uint8Array): boolean;
  connected(call: PppoeCall): void;
  ended(call: PppoeCall): void;
}

/** One session as one call, on the host's side or the concentrator's. */
export class PppoeCall implements LineCall, CallDuties {
  events: CallEvents | undefined;
  peer = BROADCAST;
  session = 0;
  /** The peer has used the session, so it has its confirmation. */
  hasHeard = false;
  private offer: Tags = {};
  private actor: Actor<typeof callMachine> | undefined;
  /** The shared controller lets 64 wait at most. */
  private readonly unsent: Uint8Array[] = [];
  private roomTimer: unknown;

  /** `tags` go in each of its discovery packets but the PADT. */
  constructor(
    private readonly host: CallHost,
    readonly isCaller: boolean,
    readonly tags: Tags,
  ) {}

  start(address: string): void {
    const onCrash = (): void => {
      this.forget();
      this.clear(Cause.TEMPORARY_FAILURE);
    };
    this.actor = this.host.stage.start(callMachine, { address, input: this, onCrash });
  }

  /** Whether it waits for this packet from this sender. */
  awaits(type: 'PADO' | 'PADS', source: string): boolean {
    return (type === 'PADO' || source === this.peer) && (this.actor?.getSnapshot().can({ type }) ?? false);
  }

  follow(event: CallEvent): void {
    if (this.actor?.getSnapshot().status === 'active') this.actor.send(event);
  }

  offered(source: string, { cookie, relaySession }: Tags): void {
    this.peer = source;
    this.offer = { cookie, relaySession };
    this.follow({ type: 'PADO' });
  }

  confirmed(session: number): void {
    this.session = session;
    this.follow({ type: 'PADS' });
  }

  receive(payload: Uint8Array): void {
    const frame = allocate(ADDRESS_SIZE + payload.length);
    setU16be(frame, 0, ADDRESS_AND_CONTROL);
    frame.set(payload, ADDRESS_SIZE);
    this.hasHeard = true;
    this.events?.frame(frame);
  }

  // From the controller

  answer(): void {
    this.follow({ type: 'ANSWER' });
  }

  hangUp(): void {
    this.follow({ type: 'HANG_UP' });
  }

  send(frame: Uint8Array): void {
    this.unsent.push(u16be(frame, 0) === ADDRESS_AND_CONTROL ? frame.subarray(ADDRESS_SIZE) : frame);
    if (this.unsent.length === 1) this.flush();
  }

  // The machine's actions

  sendInitiation(): void {
    this.host.send(BROADCAST, Code.PADI, 0, encodeTags(this.tags));
  }

  sendRequest(): void {
    this.host.send(this.peer, Code.PADR, 0, encodeTags({ ...this.tags, ...this.offer }));
  }

  sendConfirmation(): void {
    this.host.send(this.peer, Code.PADS, this.session, encodeTags(this.tags));
  }

  sendRefusal(): void {
    this.host.send(this.peer, Code.PADS, 0, encodeTags({ ...this.tags, systemError: REFUSAL }));
  }

  sendTermination(): void {
    // A relay finds the session by its number, so no tag is needed.
    this.host.send(this.peer, Code.PADT, this.session, EMPTY);
  }

  connect(): void {
    this.host.connected(this);
    this.events?.connected();
  }

  clear(cause: number): void {
    this.events?.cleared(cause);
  }

  forget(): void {
    this.host.stage.clock.clearTimeout(this.roomTimer);
    this.host.ended(this);
  }

  private flush(): void {
    const { unsent, host } = this;
    let count = 0;
    while (unsent[0] && host.send(this.peer, Code.SESSION, this.session, unsent[0])) {
      unsent.shift();
      count++;
    }
    if (unsent.length > 0) this.roomTimer = host.stage.clock.setTimeout(() => this.flush(), ROOM_WAIT);
    if (count > 0) this.events?.sent(count);
  }
}
