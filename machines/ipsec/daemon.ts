import { setup } from 'xstate';

/** Milliseconds between looks for strongSwan, and between checks that it still holds what was loaded. */
const CHECK_INTERVAL = 2000;

export interface DaemonDuties {
  /** Sends CONNECTED or GONE. */
  connect(): void;
  check(): void;
  disconnect(): void;
}

/** The tie to strongSwan's daemon, which may start late, and restart at any time. */
export const daemonMachine = setup({
  types: {
    input: {} as DaemonDuties,
    context: {} as { duties: DaemonDuties },
    events: {} as { type: 'CONNECTED' | 'GONE' | 'STOP' },
  },
  actions: {
    connect: ({ context }) => context.duties.connect(),
    check: ({ context }) => context.duties.check(),
    disconnect: ({ context }) => context.duties.disconnect(),
  },
}).createMachine({
  id: 'strongswan',
  context: ({ input }) => ({ duties: input }),
  initial: 'connecting',
  on: { STOP: '.stopped' },
  states: {
    /** The first command's time limit is this state's. */
    connecting: { entry: 'connect', on: { CONNECTED: 'connected', GONE: 'absent' } },
    connected: {
      exit: 'disconnect',
      on: { GONE: 'absent' },
      initial: 'checking',
      states: { checking: { entry: 'check', after: { [CHECK_INTERVAL]: { target: 'checking', reenter: true } } } },
    },
    absent: { after: { [CHECK_INTERVAL]: 'connecting' } },
    stopped: { type: 'final' },
  },
});
