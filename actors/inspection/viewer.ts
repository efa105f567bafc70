import { type Log } from '../../machines/stage.js';
import { controllerOf } from '../../wire/capi/header.js';
import { errorText } from '../../wire/error-text.js';
import type { ActorState, WatchFilter, WatchSink, WireEvent } from './contract.js';
import { pathOf } from './probe.js';
import type { ActorFacts } from './services.js';

/** The release of @statelyai/inspect whose format this is. */
const WIRE_VERSION = '0.7.2';
/** Milliseconds between the questions to a sink that has no room. */
const RETRY_INTERVAL = 100;
/** The event of a snapshot that stands in for events that were lost, or for a thread's death. */
export const REFRESH = 'capitan.refresh';

/** An actor of any thread, as the main thread knows it. */
export interface KnownActor extends ActorFacts {
  readonly thread: number;
  readonly parentId: string | undefined;
  readonly rootId: string;
  state: ActorState;
}

/** Serves one sink. Nothing is queued for it: it remembers what it has shown, and catches up from there. */
export class Viewer {
  private readonly path: string;
  private readonly shown = new Map<KnownActor, ActorState>();
  private lost = 0;
  private retry: NodeJS.Timeout | undefined;
  private hasThrown = false;
  private isClosed = false;

  constructor(
    { controller, plci }: WatchFilter,
    private readonly sink: WatchSink,
    /** Parents first. */
    private readonly living: ReadonlyMap<string, KnownActor>,
    private readonly log: Log,
    private readonly onLoss: () => void,
  ) {
    const number = controller ?? (plci === undefined ? undefined : controllerOf(plci));
    this.path = number === undefined ? '' : `${pathOf(number, plci)}/`;
  }

  /** With no event, the actor has started. */
  show(actor: KnownActor, time: number, event?: string, isHandled = true): void {
    if (!this.wants(actor) || (!this.retry && this.send(actor, time, event, isHandled))) return;
    this.lost++;
    this.onLoss();
  }

  /** `lost` events never reached the main thread. */
  catchUp(lost = 0): void {
    this.lost += lost;
    clearTimeout(this.retry);
    this.retry = undefined;
    if (!this.hasRoom()) return;
    const count = this.lost;
    this.lost = 0;
    if (count > 0) this.guard(() => this.sink.lost?.(count));
    const now = Date.now();
    for (const [actor, state] of this.shown) if (state !== actor.state && !this.send(actor, now, REFRESH)) return;
    for (const actor of this.living.values()) {
      if (this.wants(actor) && !this.shown.has(actor) && !this.send(actor, now)) return;
    }
  }

  close(): void {
    this.isClosed = true;
    clearTimeout(this.retry);
  }

  private wants({ place }: KnownActor): boolean {
    return `${place}/`.startsWith(this.path);
  }

  private hasRoom(): boolean {
    if (this.isClosed) return false;
    if (this.guard(() => this.sink.hasRoom())) return true;
    this.retry = setTimeout(() => this.catchUp(), RETRY_INTERVAL).unref();
    return false;
  }

  private send(actor: KnownActor, time: number, event?: string, isHandled = true): boolean {
    if (!this.hasRoom()) return false;
    if (actor.state.status === 'active') this.shown.set(actor, actor.state);
    else this.shown.delete(actor);
    this.guard(() => this.sink.send(wireEvent(actor, time, event, isHandled)));
    return true;
  }

  private guard(call: () => unknown): unknown {
    const report = (error: unknown): void => {
      if (!this.hasThrown) this.log('warn', 'an inspector threw', { error: errorText(error) });
      this.hasThrown = true;
    };
    try {
      const result = call();
      return result instanceof Promise ? result.catch(report) : result;
    } catch (error) {
      return report(error);
    }
  }
}

function wireEvent(actor: KnownActor, time: number, type: string | undefined, isHandled: boolean): WireEvent {
  const { id: sessionId, rootId, parentId, address: name, chart, state: snapshot } = actor;
  const common = { _version: WIRE_VERSION, sessionId, rootId, createdAt: String(time), id: null };
  if (type === undefined) return { type: '@xstate.actor', ...common, name, parentId, definition: chart.json, snapshot };
  if (isHandled) return { type: '@xstate.snapshot', ...common, event: { type }, snapshot };
  return { type: '@xstate.event', ...common, event: { type } };
}
