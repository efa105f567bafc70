import { assign, setup } from 'xstate';

const FIRST_PAUSE = 1000;
const LONGEST_PAUSE = 60_000;

export interface TunnelDuties {
  /** Whether it is dialled again after a failure or a loss. */
  readonly isPermanent: boolean;
  /** Sends DIALLED or FAILED, within a time limit of its own. */
  initiate(): void;
  /** It is up: the secrets that rekeying can do without may go. */
  established(): void;
  /** It is neither up nor being dialled. */
  released(): void;
}

/** UP and LOST say what strongSwan holds, whichever end brought that about. */
export type TunnelEvent = 'DIAL' | 'DIALLED' | 'FAILED' | 'UP' | 'LOST' | 'HANG_UP' | 'STOP';

const ended = [{ guard: 'isPermanent', target: 'pausing' }, { target: 'down' }] as const;

/** When to dial one IPsec peer. IKE itself is strongSwan's. */
export const tunnelMachine = setup({
  types: {
    input: {} as TunnelDuties,
    context: {} as { duties: TunnelDuties; failures: number },
    events: {} as { type: TunnelEvent },
  },
  guards: { isPermanent: ({ context }) => context.duties.isPermanent },
  delays: { pause: ({ context }) => Math.min(FIRST_PAUSE * 2 ** context.failures, LONGEST_PAUSE) },
  actions: {
    initiate: ({ context }) => context.duties.initiate(),
    established: ({ context }) => context.duties.established(),
    released: ({ context }) => context.duties.released(),
    countFailure: assign({ failures: ({ context }) => context.failures + 1 }),
    forgetFailures: assign({ failures: 0 }),
  },
}).createMachine({
  id: 'tunnel',
  context: ({ input }) => ({ duties: input, failures: 0 }),
  initial: 'down',
  on: { HANG_UP: '.down', STOP: '.stopped' },
  states: {
    down: { entry: ['forgetFailures', 'released'], on: { DIAL: 'dialling', UP: 'up' } },
    dialling: { entry: 'initiate', on: { DIALLED: 'up', FAILED: ended } },
    up: { entry: ['forgetFailures', 'established'], on: { LOST: ended } },
    pausing: {
      entry: 'released',
      exit: 'countFailure',
      after: { pause: 'dialling' },
      on: { DIAL: 'dialling', UP: 'up' },
    },
    stopped: { type: 'final' },
  },
});
