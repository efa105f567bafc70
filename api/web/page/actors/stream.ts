import type { Chart, LostEvents, WireEvent } from '../../protocol.js';
import { TOKEN } from '../server.js';

const MAX_STEPS = 100;
/** Actors that have ended stay to be looked at, until there are more than this. */
const MAX_ENDED = 200;
const RETRY_MILLISECONDS = 2000;

type StateValue = Extract<WireEvent, { snapshot: unknown }>['snapshot']['value'];

export interface Step {
  readonly time: number;
  readonly event: string;
  /** The innermost states after it, if it changed them. */
  readonly entered: string | undefined;
}

export interface Actor {
  readonly id: string;
  readonly address: string;
  readonly parentId: string | undefined;
  readonly chart: Chart;
  endedAt?: number;
  status: string;
  value: StateValue;
  /** The newest first. */
  steps: Step[];
}

/** The innermost states, each as the keys that lead to it. */
export function pathsOf(value: StateValue | undefined): string[][] {
  if (typeof value === 'string') return [[value]];
  const inner = Object.entries(value ?? {});
  return inner.length === 0 ? [[]] : inner.flatMap(([key, below]) => pathsOf(below).map((path) => [key, ...path]));
}

export function innermost(value: StateValue): string {
  return pathsOf(value)
    .map((path) => path.at(-1))
    .join(', ');
}

/** One word for its state: the innermost, or a parallel one that is more than the frame of the whole machine. */
export function summaryOf({ chart, value }: Actor): string {
  const [path = []] = pathsOf(value);
  let state: Chart | undefined = chart;
  for (const key of path) {
    const choices: Chart[] = Object.values(state?.states ?? {}).filter(({ type }) => type !== 'final');
    state = state?.states?.[key];
    if (state?.type === 'parallel' && choices.length > 1) return key;
  }
  return path.at(-1) ?? '';
}

/** Every actor of the runtime, as its WebSocket reports them. */
export class ActorStream {
  readonly actors = new Map<string, Actor>();
  isOpen = false;
  lost = 0;
  /** Grows with each change. */
  version = 0;
  private readonly ended: Actor[] = [];

  constructor() {
    this.connect();
  }

  private connect(): void {
    const socket = new WebSocket(`${location.origin.replace('http', 'ws')}/inspect?token=${encodeURIComponent(TOKEN)}`);
    socket.onopen = () => {
      this.actors.clear();
      this.isOpen = true;
      this.version++;
    };
    socket.onmessage = ({ data }: MessageEvent<string>) => this.take(JSON.parse(data));
    socket.onclose = () => {
      this.isOpen = false;
      this.version++;
      setTimeout(() => this.connect(), RETRY_MILLISECONDS);
    };
  }

  private take(message: WireEvent | LostEvents): void {
    this.version++;
    if (message.type === 'capitan.lost') this.lost += message.count;
    if (message.type === '@xstate.actor') {
      const { sessionId: id, name: address, parentId, definition, snapshot } = message;
      for (const old of this.ended) if (old.address === address) this.forget(old.id);
      this.actors.set(id, { id, address, parentId, chart: JSON.parse(definition), ...snapshot, steps: [] });
    }
    if (message.type !== '@xstate.snapshot') return;
    const actor = this.actors.get(message.sessionId);
    if (!actor) return;
    const after = innermost(message.snapshot.value);
    const entered = after === innermost(actor.value) ? undefined : after;
    const step = { time: Number(message.createdAt), event: message.event.type, entered };
    Object.assign(actor, message.snapshot, { steps: [step, ...actor.steps].slice(0, MAX_STEPS) });
    if (actor.status === 'active') return;
    actor.endedAt = Date.now();
    this.ended.push(actor);
    for (const { id } of this.ended.splice(0, this.ended.length - MAX_ENDED)) this.forget(id);
  }

  private forget(id: string): void {
    if (this.actors.delete(id)) for (const child of this.ended) if (child.parentId === id) this.forget(child.id);
  }
}
