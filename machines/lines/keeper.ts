import { fromCallback, setup } from 'xstate';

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

export interface KeeperDuties extends Resource {
  down(): void;
  complain(error: unknown): void;
}

type KeeperEvent = { type: 'OPENED' | 'STOP' } | { type: 'LOST'; error: unknown };

export const keeperMachine = setup({
  types: { input: {} as KeeperDuties, context: {} as { duties: KeeperDuties }, events: {} as KeeperEvent },
  actors: {
    attempt: fromCallback<KeeperEvent, KeeperDuties>(({ input, sendBack }) =>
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
