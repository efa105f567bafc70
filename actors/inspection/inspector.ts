import { isDeepStrictEqual } from 'node:util';
import type { ThreadContext } from '../context.js';
import { MAIN_THREAD } from '../threads/mesh.js';
import type { ActorState, Inspection, WatchFilter, WatchSink } from './contract.js';
import { type ActorFacts, type ActorNews, INSPECTOR, PROBE } from './services.js';
import { type KnownActor, REFRESH, Viewer } from './viewer.js';

const MAX_VIEWERS = 64;

/** Joins the probes' reports into one tree of actors, and serves the viewers. With none, it knows no actor. */
export class Inspector implements Inspection {
  /** Events that a thread or a viewer had no room for. */
  lostEvents = 0;
  private readonly viewers = new Set<Viewer>();
  private readonly living = new Map<string, KnownActor>();
  private readonly byPlace = new Map<string, KnownActor>();

  constructor(private readonly context: ThreadContext) {
    const { mesh } = context;
    mesh.services.provide(INSPECTOR, {
      census: (thread, actors, lost) => this.reconcile(thread, actors, lost),
      news: (thread, news) => {
        for (const each of news) this.follow(thread, each);
      },
    });
    mesh.on('joined', (thread) => this.viewers.size > 0 && mesh.tell(thread, PROBE).open());
    mesh.on('lost', (thread) => this.endAll((actor) => actor.thread === thread));
  }

  watch(filter: WatchFilter, sink: WatchSink): () => void {
    const { mesh, stage } = this.context;
    if (this.viewers.size >= MAX_VIEWERS) throw new Error(`${MAX_VIEWERS} inspectors are watching already`);
    const viewer = new Viewer(filter, sink, this.living, stage.log, () => this.lostEvents++);
    this.viewers.add(viewer);
    if (this.viewers.size === 1) this.openProbes().catch(() => {});
    else viewer.catchUp();
    return () => {
      viewer.close();
      if (!this.viewers.delete(viewer) || this.viewers.size > 0) return;
      mesh.tell('all', PROBE).close();
      this.living.clear();
      this.byPlace.clear();
    };
  }

  /** The viewers get the last news, and see every actor end. */
  async close(): Promise<void> {
    if (this.viewers.size > 0) await this.context.mesh.askAll(PROBE, (probe) => probe.close());
    this.endAll(() => true);
    for (const viewer of this.viewers) viewer.close();
  }

  /** The main thread's goes first, because a worker's supervisor is the parent of its providers. */
  private async openProbes(): Promise<void> {
    const { mesh } = this.context;
    const workers = mesh.threads.filter((thread) => thread !== MAIN_THREAD);
    await mesh.ask(MAIN_THREAD, PROBE).open();
    if (this.viewers.size > 0) for (const worker of workers) mesh.tell(worker, PROBE).open();
  }

  private follow(thread: number, news: ActorNews): void {
    const known = this.living.get(news.id);
    if ('event' in news) {
      if (!known) return;
      if (news.state) this.change(known, news.state);
      for (const viewer of this.viewers) viewer.show(known, news.time, news.event, news.state !== undefined);
    } else if (!known && this.viewers.size > 0) {
      const actor = this.enter(thread, news);
      for (const viewer of this.viewers) viewer.show(actor, news.time);
    }
  }

  private reconcile(thread: number, actors: readonly ActorFacts[], lost: number): void {
    if (this.viewers.size === 0) return;
    const ids = new Set(actors.map(({ id }) => id));
    for (const actor of this.living.values()) {
      if (actor.thread === thread && !ids.has(actor.id)) this.change(actor, { ...actor.state, status: 'stopped' });
    }
    for (const facts of actors) {
      const actor = this.living.get(facts.id) ?? this.enter(thread, facts);
      if (!isDeepStrictEqual(actor.state, facts.state)) this.change(actor, facts.state);
    }
    this.lostEvents += lost;
    for (const viewer of this.viewers) viewer.catchUp(lost);
  }

  private endAll(matches: (actor: KnownActor) => boolean): void {
    for (const { thread, id, state } of [...this.living.values()].filter(matches).reverse()) {
      this.follow(thread, { id, event: REFRESH, state: { ...state, status: 'stopped' }, time: Date.now() });
    }
  }

  private enter(thread: number, facts: ActorFacts): KnownActor {
    const parent = this.above(facts.place);
    const actor = { ...facts, thread, parentId: parent?.id, rootId: parent?.rootId ?? facts.id };
    this.living.set(actor.id, actor);
    this.byPlace.set(actor.place, actor);
    return actor;
  }

  private change(actor: KnownActor, state: ActorState): void {
    actor.state = state;
    if (state.status === 'active') return;
    this.living.delete(actor.id);
    if (this.byPlace.get(actor.place) === actor) this.byPlace.delete(actor.place);
  }

  private above(place: string): KnownActor | undefined {
    const path = place.slice(0, Math.max(0, place.lastIndexOf('/')));
    return path === '' ? undefined : (this.byPlace.get(path) ?? this.above(path));
  }
}
