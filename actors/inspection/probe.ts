import { threadId } from 'node:worker_threads';
import type { AnyActor, AnyStateMachine, InspectionEvent, Subscription } from 'xstate';
import { hex } from '../../wire/bytes.js';
import { controllerOf } from '../../wire/capi/header.js';
import { MAIN_THREAD } from '../threads/mesh.js';
import type { LinkContext } from './call-log.js';
import { chartOf } from './chart.js';
import type { ActorState } from './contract.js';
import { type ActorFacts, type ActorNews, type ActorStep, INSPECTOR, PROBE } from './services.js';

/** News that may wait for the main thread. Past that it is counted, and a census follows. */
export const NEWS_LIMIT = 10_000;
const LONGEST_EVENT_TYPE = 200;

const charts = new WeakMap<AnyStateMachine, ActorFacts['chart']>();

/** The path of a controller's or a PLCI's actor. */
export function pathOf(controller: number, plci?: number): string {
  return `controller/${controller}${plci === undefined ? '' : `/plci/${hex(plci, 4)}`}`;
}

/** Reports one thread's actors while somebody watches. One report is under way at a time, so none crowds out a call. */
export class Probe {
  private readonly followed = new Map<AnyActor, Subscription>();
  private inspection: Subscription | undefined;
  /** The address of each PLCI's latest NCCI, by the PLCI's path. */
  private readonly nccis = new Map<string, string>();
  private news: ActorNews[] = [];
  private lost = 0;
  private isReporting = false;

  constructor(private readonly context: LinkContext) {}

  serve(): void {
    this.context.mesh.services.provide(PROBE, { open: () => this.open(), close: () => this.close() });
  }

  private open(): void {
    const { stage } = this.context;
    this.close();
    this.inspection = stage.inspect((seen) => this.see(seen));
    for (const actor of stage.actors) this.follow(actor);
    stage.onStart = (actor) => {
      this.follow(actor);
      this.note(this.describe(actor));
    };
    void this.report(true);
  }

  private close(): void {
    this.context.stage.onStart = undefined;
    this.inspection?.unsubscribe();
    if (this.news.length > 0) void this.report(false);
    for (const actor of this.followed.keys()) this.leave(actor);
    this.nccis.clear();
  }

  /** XState's inspection is silent about an actor that throws. */
  private follow(actor: AnyActor): void {
    this.followed.set(actor, actor.subscribe({ error: () => this.handled(actor, 'xstate.error') }));
  }

  private see(seen: InspectionEvent): void {
    const actor = seen.actorRef as AnyActor;
    if ((seen.type !== '@xstate.event' && seen.type !== '@xstate.snapshot') || !this.followed.has(actor)) return;
    const event = seen.event.type.slice(0, LONGEST_EVENT_TYPE);
    if (seen.type === '@xstate.event') this.note({ id: idOf(actor), event });
    else this.handled(actor, event);
  }

  private handled(actor: AnyActor, event: string): void {
    const state = stateOf(actor);
    this.note({ id: idOf(actor), event, state });
    if (state.status !== 'active') this.leave(actor);
  }

  private leave(actor: AnyActor): void {
    this.followed.get(actor)?.unsubscribe();
    this.followed.delete(actor);
  }

  private note(news: ActorFacts | ActorStep): void {
    if (this.news.length < NEWS_LIMIT) this.news.push({ ...news, time: Date.now() });
    else this.lost++;
    if (!this.isReporting) void this.keepReporting();
  }

  private async keepReporting(): Promise<void> {
    this.isReporting = true;
    // Not from inside a transition.
    await Promise.resolve();
    while (this.news.length > 0) await this.report(this.lost > 0);
    this.isReporting = false;
  }

  private async report(withCensus: boolean): Promise<unknown> {
    const { mesh, stage } = this.context;
    const { news, lost } = this;
    const inspector = mesh.ask(MAIN_THREAD, INSPECTOR);
    this.news = [];
    this.lost = 0;
    const living = (): ActorFacts[] => stage.actors.map((actor) => this.describe(actor));
    return Promise.allSettled([
      inspector.news(mesh.thread, news),
      withCensus && inspector.census(mesh.thread, living(), lost),
    ]);
  }

  private describe(actor: AnyActor): ActorFacts {
    const machine: AnyStateMachine = actor.logic;
    const chart = charts.get(machine) ?? { json: JSON.stringify(chartOf(machine)) };
    charts.set(machine, chart);
    const [, plci] = /^(controller\/\d+\/plci\/\w+)\/.*ncci\/\w+$/.exec(actor.id) ?? [];
    if (plci) this.nccis.set(plci, actor.id);
    return { id: idOf(actor), address: actor.id, place: this.placeOf(actor.id), chart, state: stateOf(actor) };
  }

  /** The actor of a link's phases stands for the link, and a bundle has the id of its first link. */
  private placeOf(address: string): string {
    const [, link, part] = /^(?:controller\/\d+\/link|bundle)\/(\d+)(\/.+)$/.exec(address) ?? [];
    const plci = this.context.calls.plciOfLink(Number(link));
    if (!plci) return address;
    const path = pathOf(controllerOf(plci), plci);
    return `${this.nccis.get(path) ?? path}/link/${link}${part === '/phases' ? '' : part}`;
  }
}

/** XState counts from 0 on each thread, and Node never gives a thread's id to another. */
function idOf({ sessionId }: AnyActor): string {
  return `${threadId}:${sessionId}`;
}

function stateOf(actor: AnyActor): ActorState {
  const { status, value } = actor.getSnapshot();
  return { status, value: value ?? {} };
}
