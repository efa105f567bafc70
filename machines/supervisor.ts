import { assign, setup } from 'xstate';

/** Crashes in a row that are followed by a restart. A minute without one starts the count afresh. */
export const RESTART_LIMIT = 8;

export interface Supervised {
  restart(): void;
  abandon(): void;
}

/** Restarts a long-lived service, a worker or a controller, with back-off. It holds no protocol logic. */
export const supervisorMachine = setup({
  types: {
    input: {} as Supervised,
    context: {} as { service: Supervised; crashes: number },
    events: {} as { type: 'CRASHED' } | { type: 'STOP' },
  },
  delays: { backOff: ({ context }) => 50 * 2 ** context.crashes, provenStable: 60_000 },
  guards: { isWithinLimit: ({ context }) => context.crashes < RESTART_LIMIT },
  actions: {
    count: assign({ crashes: ({ context }) => context.crashes + 1 }),
    forgive: assign({ crashes: 0 }),
    restart: ({ context }) => context.service.restart(),
    abandon: ({ context }) => context.service.abandon(),
  },
}).createMachine({
  id: 'supervisor',
  context: ({ input }) => ({ service: input, crashes: 0 }),
  initial: 'stable',
  on: { STOP: '.stopped' },
  states: {
    stable: { entry: 'forgive', on: { CRASHED: 'backingOff' } },
    backingOff: { entry: 'count', after: { backOff: { target: 'restarted', actions: 'restart' } } },
    restarted: {
      after: { provenStable: 'stable' },
      on: { CRASHED: [{ guard: 'isWithinLimit', target: 'backingOff' }, { target: 'abandoned' }] },
    },
    abandoned: { entry: 'abandon' },
    stopped: { type: 'final' },
  },
});
