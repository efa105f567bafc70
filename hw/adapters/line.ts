import { type Actor, type SnapshotFrom, waitFor } from 'xstate';
import type { Card } from '../../config/schema.js';
import { type AdapterDuties, type AdapterEvent, adapterMachine } from '../../machines/lines/adapter.js';
import type { LineTraits } from '../../machines/ppp/contract.js';
import { CapiError, Cause, causeOf } from '../../wire/capi/info.js';
import { errorText } from '../../wire/error-text.js';
import type { CallEvents, CallSetup, Framing, Line, LineCall, LineLimits, LinePort } from '../line.js';
import { cleared, type Dialect, type DialectHost, type Pipe, type PipeEvents } from './adapter.js';
import { Conversation } from './conversation.js';

/** Milliseconds that making the controller waits for a first result, and closing it for a call to be cleared. */
const PATIENCE = { opening: 20_000, closing: 3500 } as const;
/** What the device is opened and set up with. A change in them makes the controller anew. */
const SETTINGS = ['device', 'baudRate', 'atProfile', 'atCommands', 'msn'] as const;
/** Frames that are kept if they come before the news of the connection. */
const MAX_EARLY = 64;

export interface Adapter {
  /** The device as the user named it. */
  readonly device: string;
  readonly traits: LineTraits;
  readonly limits: LineLimits;
  openPipe(events: PipeEvents): Promise<Pipe>;
  speak(host: DialectHost): Dialect;
}

interface AdapterCall {
  readonly setup: CallSetup;
  framing: Framing;
  events?: CallEvents;
  /** Frames that came in the same packet as the news of the connection. Absent once they are passed on. */
  early?: Uint8Array[];
  /** One frame is written at a time, so that the rest can be dropped when the call ends. */
  sending: Promise<void>;
}

/** Gives the adapter machine its device, and the shared controller its line. */
export async function openAdapter(adapter: Adapter, card: Card, port: LinePort): Promise<Line> {
  const duties = new Duties(adapter, port);
  await duties.leave('opening', PATIENCE.opening);
  return {
    traits: adapter.traits,
    limits: { ...adapter.limits, channels: 1 },
    dial: (setup, framing, events) => duties.place(setup, framing, events),
    reconfigure: (changed) => SETTINGS.every((name) => changed[name] === card[name]),
    summary: () => [adapter.device, duties.trouble].filter(Boolean).join(': '),
    close: () => duties.stop(),
  };
}

class Duties implements AdapterDuties {
  /** Why the adapter is not ready. */
  trouble: string | undefined;
  private readonly actor: Actor<typeof adapterMachine>;
  private opened: { conversation: Conversation; pipe: Promise<Pipe>; dialect?: Dialect } | undefined;
  private closed: Promise<void> = Promise.resolve();
  private ringing: CallSetup | undefined;
  private call: AdapterCall | undefined;
  private cause: number = Cause.NORMAL_CLEARING;

  constructor(
    private readonly adapter: Adapter,
    private readonly port: LinePort,
  ) {
    const address = `controller/${port.number}/adapter`;
    this.actor = port.stage.start(adapterMachine, { address, input: this, onCrash: () => port.down() });
  }

  // For the shared controller

  place(setup: CallSetup, framing: Framing, events: CallEvents): LineCall {
    const lineCall = this.begin({ setup, framing, events, early: [], sending: Promise.resolve() });
    this.send({ type: 'DIAL' });
    return lineCall;
  }

  async stop(): Promise<void> {
    await this.leave({ ready: 'clearing' }, PATIENCE.closing);
    this.send({ type: 'STOP' });
    await this.close();
  }

  /** Waits until the machine is not in this state, but no longer than `limit`. */
  async leave(state: Parameters<SnapshotFrom<typeof adapterMachine>['matches']>[0], limit: number): Promise<void> {
    const { clock } = this.port.stage;
    const late = new AbortController();
    const timer = clock.setTimeout(() => late.abort(), limit);
    await waitFor(this.actor, (snapshot) => !snapshot.matches(state), { signal: late.signal }).catch(() => {});
    clock.clearTimeout(timer);
  }

  // The machine's dialogues

  async open(signal: AbortSignal): Promise<void> {
    const conversation = new Conversation(this.port.stage.clock);
    const opened: typeof this.opened = {
      conversation,
      pipe: this.adapter.openPipe({
        data: (bytes) => opened?.dialect?.receive(bytes),
        carrier: (isOn) => opened?.dialect?.carrier?.(isOn),
        lost: (error) => this.opened === opened && this.send({ type: 'LOST', error }),
      }),
    };
    this.opened = opened;
    opened.dialect = this.adapter.speak({
      pipe: await opened.pipe,
      conversation,
      frame: (frame) => this.receive(frame),
      progress: (stage) => this.ownCall?.events?.progress(stage),
    });
    await opened.dialect.initialise(signal);
  }

  close(): Promise<void> {
    const { opened } = this;
    this.opened = undefined;
    opened?.conversation.close();
    if (opened) this.closed = opened.pipe.then((pipe) => pipe.close()).catch(() => {});
    return this.closed;
  }

  async awaitRing(signal: AbortSignal): Promise<void> {
    this.ringing = await this.dialect.awaitRing(signal);
  }

  async dial(signal: AbortSignal): Promise<void> {
    if (!this.call?.setup.called) throw cleared(Cause.INVALID_NUMBER_FORMAT);
    await this.dialect.dial(this.call.setup, this.call.framing, signal);
  }

  async answer(signal: AbortSignal): Promise<void> {
    if (this.call) await this.dialect.answer(this.call.framing, signal);
  }

  async watch(signal: AbortSignal): Promise<void> {
    throw cleared(await this.dialect.awaitClearing(signal));
  }

  async hangUp(signal: AbortSignal): Promise<void> {
    await this.dialect.hangUp(this.cause, signal);
  }

  // The machine's guard and actions

  hasCall(): boolean {
    return this.call !== undefined;
  }

  setReady(isReady: boolean): void {
    if (!isReady) return this.port.down();
    if (this.trouble) this.log('info', 'adapter ready');
    this.trouble = undefined;
    this.port.ready();
  }

  offer(): void {
    if (!this.ringing) return;
    const call: AdapterCall = { setup: this.ringing, framing: 'hdlc', early: [], sending: Promise.resolve() };
    call.events = this.port.ring(call.setup, this.begin(call));
  }

  connect(): void {
    const { events, early = [] } = this.call ?? {};
    delete this.call?.early;
    events?.connected(this.dialect.connectedNumber);
    for (const frame of early) events?.frame(frame);
  }

  release(error: unknown): void {
    const { call } = this;
    const cause = error instanceof CapiError ? causeOf(error.info) : undefined;
    if (cause === undefined) this.log('warn', 'an adapter failed a call', errorText(error));
    this.call = undefined;
    this.cause = cause ?? Cause.TEMPORARY_FAILURE;
    call?.events?.cleared(this.cause);
  }

  /** It keeps trying, so the same trouble is logged once. */
  complain(error: unknown): void {
    if (errorText(error) !== this.trouble) this.log('warn', 'adapter not ready', errorText(error));
    this.trouble = errorText(error);
  }

  private get dialect(): Dialect {
    if (!this.opened?.dialect) throw new Error('the adapter is closed');
    return this.opened.dialect;
  }

  /** The call that the adapter is busy with. One that waits for the last to be cleared must not get its data. */
  private get ownCall(): AdapterCall | undefined {
    return this.actor.getSnapshot().matches({ ready: 'call' }) ? this.call : undefined;
  }

  private begin(call: AdapterCall): LineCall {
    this.call = call;
    return {
      answer: (framing) => {
        call.framing = framing;
        this.send({ type: 'ANSWER' });
      },
      hangUp: (cause) => {
        this.call = undefined;
        this.cause = cause;
        this.send({ type: 'HANG_UP' });
      },
      send: (frame) => {
        call.sending = call.sending.then(async () => {
          if (this.call === call) await this.opened?.dialect?.send(frame);
          if (this.call === call) call.events?.sent(1);
        });
      },
    };
  }

  private receive(frame: Uint8Array): void {
    const call = this.ownCall;
    if (!call?.early) call?.events?.frame(frame);
    else if (call.early.length < MAX_EARLY) call.early.push(frame);
  }

  private send(event: AdapterEvent): void {
    if (this.actor.getSnapshot().status === 'active') this.actor.send(event);
  }

  private log(level: 'info' | 'warn', message: string, error?: string): void {
    this.port.stage.log(level, message, { controller: this.port.number, device: this.adapter.device, error });
  }
}
