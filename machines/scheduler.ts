import type { AnyActor, AnyActorRef, EventObject } from 'xstate';

type XStateScheduler = AnyActor['system']['scheduler'];

interface Delayed {
  readonly id: string | undefined;
  readonly timer: unknown;
}

/**
 * The delayed events of a stage's actors. XState's own scheduler keeps them in objects under keys that never recur,
 * and V8 makes a hidden class for each of those.
 */
export class Scheduler implements XStateScheduler {
  private readonly delayed = new Map<AnyActorRef, Delayed[]>();

  constructor(private readonly clock: AnyActor['clock']) {}

  schedule(source: AnyActorRef, target: AnyActorRef, event: EventObject, delay: number, id: string | undefined): void {
    const timer = this.clock.setTimeout(() => {
      this.drop(source, (each) => each.timer === timer);
      target.send(event);
    }, delay);
    this.delayed.set(source, [...(this.delayed.get(source) ?? []), { id, timer }]);
  }

  cancel(source: AnyActorRef, id: string): void {
    this.drop(source, (each) => each.id === id);
  }

  cancelAll(source: AnyActorRef): void {
    this.drop(source, () => true);
  }

  private drop(source: AnyActorRef, matches: (delayed: Delayed) => boolean): void {
    const kept: Delayed[] = [];
    for (const each of this.delayed.get(source) ?? []) {
      if (matches(each)) this.clock.clearTimeout(each.timer);
      else kept.push(each);
    }
    if (kept.length > 0) this.delayed.set(source, kept);
    else this.delayed.delete(source);
  }
}
