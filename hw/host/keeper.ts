import { type Actor, fromCallback, setup, waitFor } from 'xstate';
import { errorText } from '../../machines/stage.js';
import type { PortBasics } from '../driver.js';

export interface Reports {
  readonly opened: () => void;
  readonly lost: (error: unknown) => void;
}

/** What a controller depends on, and may lose at any time: a network interface, or another host. */
export interface Resource {
  /** Makes one attempt, and returns what undoes it. It may throw in place of reporting a loss. */
  open(reports: Reports): () => void;
  /** Reports the controller ready. */
  ready(): void;
}

interface Duties extends Resource {
  down(): void;
  complain(error: unknown): void;
}

type KeeperEvent = { type: 'OPENED' | 'STOP' } | { type: 'LOST'; error: unknown };

const keeperMachine = setup({
  types: { input: {} as Duties, context: {} as { duties: Duties }, events: {} as KeeperEvent },
  actors: {
    attempt: fromCallback<KeeperEvent, Duties>(({ input, sendBack }) =>
      input.open({ opened: () => sendBack({ type: 'OPENED' }), lost: (error) => sendBack({ type: 'LOST', error }) }),
    ),
  },
  delays: { nextAttempt: 1000 },
  actions: {
    ready: ({ context }) => context.duties.ready(),
    down: ({ context }) => context.duties.down(),
    complain: ({ context, event }) => context.duties.complain('error' in event ? event.error : undefined),
  },
}).createMachine({
  id: 'keeper',
  context: ({ input }) => ({ duties: input }),
  initial: 'holding',
  on: { STOP: '.stopped' },
  states: {
    holding: {
      invoke: {
        src: 'attempt',
        input: ({ context }) => context.duties,
        onError: { target: 'waiting', actions: 'complain' },
      },
      on: { LOST: { target: 'waiting', actions: 'complain' } },
      initial: 'opening',
      states: { opening: { on: { OPENED: 'open' } }, open: { entry: 'ready', exit: 'down' } },
    },
    waiting: { after: { nextAttempt: 'holding' } },
    stopped: { type: 'final' },
  },
});

/** Keeps a controller ready while its resource is there, and looks for it every second while it is not. */
export class Keeper {
  /** Why the controller is down. */
  problem: string | undefined;
  private actor: Actor<typeof keeperMachine> | undefined;

  constructor(private readonly port: PortBasics) {}

  /** Resolves when the first attempt has succeeded or failed. */
  async start(resource: Resource): Promise<void> {
    const { number: controller, stage } = this.port;
    const input: Duties = {
      open: (reports) => resource.open(reports),
      ready: () => {
        if (this.problem) stage.log('info', 'controller is back', { controller });
        this.problem = undefined;
        resource.ready();
      },
      down: () => this.port.down(),
      complain: (error) => {
        const because = errorText(error);
        if (because !== this.problem)
          stage.log('warn', 'controller is down, and keeps trying', { controller, because });
        this.problem = because;
      },
    };
    const address = `controller/${controller}/keeper`;
    this.actor = stage.start(keeperMachine, { address, input, onCrash: () => this.port.down() });
    await waitFor(this.actor, (snapshot) => !snapshot.matches({ holding: 'opening' }));
  }

  stop(): void {
    this.actor?.send({ type: 'STOP' });
  }
}
