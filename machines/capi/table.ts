import {
  type AnyActorScope,
  type AnyMachineSnapshot,
  type AnyStateMachine,
  type EventObject,
  initialTransition,
  transition,
} from 'xstate';
import type { CallEvent } from './events.js';

/** The built-in actions behind `after` and `emit`, as XState's pure `transition` describes them. */
type Effect =
  | { type: 'xstate.raise'; params: { event: EventObject; delay?: number; id?: string } }
  | { type: 'xstate.cancel'; params: { sendId: string } }
  | { type: 'xstate.emit'; params: { event: EventObject } };

interface Row {
  readonly isAllowed: boolean;
  readonly next: AnyMachineSnapshot;
  readonly effects: readonly Effect[];
}

/**
 * A machine with no context, whose only actions are timers and `emit`, answers an event in a state always alike. So
 * XState works out each row once, and all the actors share the rows and the snapshots.
 */
export class Table {
  /** The machine, with its transitions looked up. */
  readonly logic: AnyStateMachine;
  private readonly snapshots = new Map<string, AnyMachineSnapshot>();
  private readonly rows = new Map<AnyMachineSnapshot, Record<'positive' | 'negative', Map<string, Row>>>();
  private readonly events: ReadonlySet<string>;

  constructor(private readonly machine: AnyStateMachine) {
    const first = this.rowOf(true, ...initialTransition(machine));
    this.events = new Set(machine.events);
    this.logic = Object.assign(machine.provide({}), {
      getInitialSnapshot: (scope: AnyActorScope) => follow(first, scope),
      transition: (snapshot: AnyMachineSnapshot, event: CallEvent, scope: AnyActorScope) =>
        follow(this.find(snapshot, event), scope),
    });
  }

  /** Whether any state has a row for the event. */
  concerns(event: CallEvent): boolean {
    return this.events.has(event.type);
  }

  allows(snapshot: AnyMachineSnapshot, event: CallEvent): boolean {
    return this.find(snapshot, event).isAllowed;
  }

  private find(snapshot: AnyMachineSnapshot, event: CallEvent): Row {
    const rows = this.rows.get(snapshot)?.[event.isNegative ? 'negative' : 'positive'];
    const known = rows?.get(event.type);
    if (known) return known;
    const row = this.rowOf(snapshot.can(event), ...transition(this.machine, snapshot, event));
    rows?.set(event.type, row);
    return row;
  }

  private rowOf(isAllowed: boolean, snapshot: AnyMachineSnapshot, actions: readonly unknown[]): Row {
    const history = Object.values<{ id: string }[]>(snapshot.historyValue).flat();
    const key = JSON.stringify([snapshot.status, snapshot.value, history.map(({ id }) => id)]);
    const next = this.snapshots.get(key) ?? snapshot;
    this.snapshots.set(key, next);
    if (!this.rows.has(next)) this.rows.set(next, { positive: new Map(), negative: new Map() });
    return { isAllowed, next, effects: actions as Effect[] };
  }
}

function follow({ next, effects }: Row, scope: AnyActorScope): AnyMachineSnapshot {
  if (effects.length > 0) scope.defer(() => effects.forEach((effect) => perform(effect, scope)));
  return next;
}

function perform({ type, params }: Effect, { self, system, emit }: AnyActorScope): void {
  if (type === 'xstate.raise') system.scheduler.schedule(self, self, params.event, params.delay ?? 0, params.id);
  else if (type === 'xstate.cancel') system.scheduler.cancel(self, params.sendId);
  else if (type === 'xstate.emit') emit(params.event);
}
