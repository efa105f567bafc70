import type { Actor } from 'xstate';
import { EMPTY } from '../../wire/bytes.js';
import {
  decodeFrame,
  encodeFrame,
  encodeRejection,
  Fault,
  type Frame,
  MAX_INFORMATION,
  type Rejected,
  type X75Settings,
} from '../../wire/lapb.js';
import type { Stage } from '../stage.js';
import { type ReleaseCause, type Station, type X75Event, x75Machine } from './machine.js';
import { Transfer } from './transfer.js';

export type { X75Settings };

/** CAPI's data window. */
const MAX_BLOCKS = 8;

/** The line below a link and the user above it. Any callback may call the link again. */
export interface X75Host {
  /** Address, control and information; no FCS. The line may lose frames, but must keep their order. */
  transmit(frame: Uint8Array): void;
  /** The peer asks for a link. The host calls `accept` or `disconnect`, within a minute. */
  offered(): void;
  established(): void;
  /** By either side. Every block that is unacknowledged now is dropped, and never reported as acknowledged. */
  wasReset(): void;
  /** The link is disconnected again, and can be set up anew from either side. */
  released(cause: ReleaseCause): void;
  /** While this is false, blocks are discarded and the peer held back, so an acknowledged block has been delivered. */
  canReceive(): boolean;
  received(data: Uint8Array): void;
  /** That many of the oldest blocks given to `send`. */
  acknowledged(count: number): void;
}

/** One end of an X.75 link. The statechart gets the unnumbered frames, and opens a `Transfer` for the others. */
export class X75Link {
  private readonly actor: Actor<typeof x75Machine>;
  /** Gone once the link is closed. */
  private host: X75Host | undefined;
  /** The latest; it stays when stopped, since FRMR reports its numbers. */
  private transfer: Transfer | undefined;
  /** The information field of the FRMR in force. */
  private rejection = EMPTY;
  /** What callbacks have asked for in the middle of other work. It is empty between calls from outside. */
  private readonly backlog: (() => void)[] = [];
  private isWorking = false;

  constructor(
    private readonly stage: Stage,
    private readonly address: string,
    private readonly settings: X75Settings,
    host: X75Host,
  ) {
    this.host = host;
    this.actor = stage.start(x75Machine, {
      address,
      input: this.station(),
      onCrash: () => this.detach()?.released('error'),
    });
  }

  connect(): void {
    this.request({ type: 'connect' });
  }

  accept(): void {
    this.request({ type: 'accept' });
  }

  /** Clears the link without waiting for its blocks, or refuses an offered one. */
  disconnect(): void {
    this.request({ type: 'disconnect' });
  }

  reset(): void {
    this.request({ type: 'reset' });
  }

  /** The link keeps `data` until it is acknowledged. Outside the connected state it is dropped. */
  send(data: Uint8Array): void {
    if (data.length > MAX_INFORMATION)
      throw new RangeError(`an X.75 block has at most ${MAX_INFORMATION} bytes, not ${data.length}`);
    if (!this.transfer?.isOpen) return;
    if (this.transfer.queued === MAX_BLOCKS)
      throw new RangeError(`at most ${MAX_BLOCKS} X.75 blocks may be unacknowledged`);
    this.transfer.send(data);
    this.schedule();
  }

  receive(frame: Uint8Array): void {
    this.schedule(() => this.route(frame));
  }

  /** The host can receive again. */
  resume(): void {
    this.schedule();
  }

  /** The line is gone: ends the actor and the timers, and calls the host no more. */
  close(): void {
    if (this.detach()) this.actor.send({ type: 'close' });
  }

  private detach(): X75Host | undefined {
    const { host } = this;
    this.host = undefined;
    this.transfer?.stop();
    return host;
  }

  private request(event: X75Event): void {
    this.schedule(() => this.actor.send(event));
  }

  /** Runs one piece of work at a time, each followed by the frames that it has made due. */
  private schedule(work = (): void => {}): void {
    this.backlog.push(work);
    if (this.isWorking) return;
    this.isWorking = true;
    try {
      for (let next = this.backlog.shift(); next; next = this.backlog.shift()) {
        if (this.host) next();
        this.transfer?.flush();
      }
    } finally {
      this.isWorking = false;
    }
  }

  private route(bytes: Uint8Array): void {
    const frame = decodeFrame(this.settings, bytes);
    if (!frame) return this.unexpected('short or misaddressed frame');
    const { pollFinal } = frame;
    switch (frame.type) {
      case 'rejected':
        return this.reject(frame);
      case 'I':
      case 'RR':
      case 'RNR':
      case 'REJ':
        if (!this.transfer?.isOpen) this.actor.send({ type: 'NUMBERED', pollFinal: frame.isCommand && pollFinal });
        else if (!this.transfer.receive(frame)) this.reject({ ...frame, type: 'rejected', fault: Fault.INVALID_NR });
        return;
      case 'SABM':
      case 'SABME':
        return this.actor.send({ type: frame.type === this.setMode ? 'SABM' : 'WRONG_MODE', pollFinal });
      default:
        return this.actor.send({ type: frame.type, pollFinal });
    }
  }

  private reject(frame: Rejected): void {
    const { transfer } = this;
    if (transfer?.isOpen) {
      this.stage.log('warn', 'X.75 frame rejected', {
        actor: this.address,
        control: frame.control,
        fault: frame.fault,
      });
      this.rejection = encodeRejection(this.settings.modulo, frame, transfer.vs, transfer.vr);
    }
    this.actor.send({ type: 'INVALID', pollFinal: frame.isCommand && frame.pollFinal });
  }

  private get setMode(): 'SABM' | 'SABME' {
    return this.settings.modulo === 8 ? 'SABM' : 'SABME';
  }

  private transmit(frame: Frame): void {
    this.host?.transmit(encodeFrame(this.settings, frame));
  }

  private unexpected(event: string): void {
    this.stage.log('debug', 'unexpected event', { actor: this.address, event });
  }

  private station(): Station {
    return {
      command: (type) =>
        this.transmit({ type: type === 'SABM' ? this.setMode : type, isCommand: true, pollFinal: true }),
      respond: (type, pollFinal) =>
        this.transmit({ type, isCommand: false, pollFinal, information: type === 'FRMR' ? this.rejection : EMPTY }),
      startTransfer: (news) => {
        this.transfer = this.newTransfer();
        this.host?.[news]();
      },
      stopTransfer: () => this.transfer?.stop(),
      hasHeardPeer: () => this.transfer?.hasHeardPeer === true,
      reportState: () => this.transfer?.reportState(),
      checkpoint: () => this.transfer?.checkpoint(),
      offered: () => this.host?.offered(),
      released: (cause) => this.host?.released(cause),
      unexpected: (event) => this.unexpected(event),
    };
  }

  private newTransfer(): Transfer {
    return new Transfer(this.stage.clock, this.settings, {
      transmit: (frame) => this.transmit(frame),
      canReceive: () => this.host?.canReceive() === true,
      received: (data) => this.host?.received(data),
      acknowledged: (count) => this.host?.acknowledged(count),
      schedule: (work) => this.schedule(work),
      pollsUnanswered: () => this.actor.send({ type: 'pollsUnanswered' }),
    });
  }
}
