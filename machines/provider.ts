import { setup } from 'xstate';

export interface ProviderDuties {
  /** Looks for the provider, and sends CONNECTED or GONE. */
  connect(): void;
  disconnect(): void;
}

/** One thread's tie to a provider of one kind. It looks for the provider whenever a link needs it and has none. */
export const providerMachine = setup({
  types: {
    input: {} as ProviderDuties,
    context: {} as { duties: ProviderDuties },
    events: {} as { type: 'NEEDED' | 'CONNECTED' | 'GONE' | 'STOP' },
  },
  actions: {
    connect: ({ context }) => context.duties.connect(),
    disconnect: ({ context }) => context.duties.disconnect(),
  },
}).createMachine({
  id: 'provider',
  context: ({ input }) => ({ duties: input }),
  initial: 'absent',
  on: { STOP: '.stopped' },
  states: {
    absent: { on: { NEEDED: 'connecting' } },
    /** A local socket connects or fails at once, so this needs no timeout. */
    connecting: { entry: 'connect', on: { CONNECTED: 'available', GONE: 'absent' } },
    available: { exit: 'disconnect', on: { GONE: 'absent' } },
    stopped: { type: 'final' },
  },
});
