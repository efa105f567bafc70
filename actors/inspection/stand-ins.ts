import type { ActorRefLike, InspectionEvent, Observer, Snapshot } from 'xstate';
import type { ActorEvent, ActorState, Chart, WatchSink } from './contract.js';

/** What XState's own `inspect` option takes. */
export type Inspect = Observer<InspectionEvent> | ((event: InspectionEvent) => void);

/** Has what inspectors read of an `actorRef`. It survives JSON and `structuredClone`. */
class StandIn implements ActorRefLike {
  readonly id: string;
  readonly sessionId: string;
  readonly logic: { readonly config: Chart };
  state: ActorState;

  constructor(
    { name, sessionId, definition, snapshot }: ActorEvent,
    readonly _parent: StandIn | undefined,
  ) {
    this.id = name;
    this.sessionId = sessionId;
    this.logic = { config: JSON.parse(definition) };
    this.state = snapshot;
  }

  getSnapshot(): Snapshot<unknown> {
    return { ...this.state, output: undefined, error: undefined };
  }

  send(): never {
    throw new Error('an inspected actor takes no events');
  }
}

/** Turns the wire format back into XState's inspection events. */
export function sinkFor(inspect: Inspect): WatchSink {
  const actors = new Map<string, StandIn>();
  const next = (event: InspectionEvent): void =>
    typeof inspect === 'function' ? inspect(event) : inspect.next?.(event);
  return {
    hasRoom: () => true,
    send(wire) {
      const { sessionId, rootId } = wire;
      if (wire.type === '@xstate.actor') actors.set(sessionId, new StandIn(wire, actors.get(wire.parentId ?? '')));
      const actorRef = actors.get(sessionId);
      if (!actorRef) return;
      if (wire.type === '@xstate.actor') return next({ type: wire.type, rootId, actorRef });
      const common = { rootId, actorRef, event: wire.event };
      if (wire.type === '@xstate.event') return next({ type: wire.type, ...common, sourceRef: undefined });
      actorRef.state = wire.snapshot;
      if (wire.snapshot.status !== 'active') actors.delete(sessionId);
      return next({ type: wire.type, ...common, snapshot: actorRef.getSnapshot() });
    },
  };
}
