import { setup } from 'xstate';

export interface ControllerDuties {
  /** Has the registry register every application with the device, and then sends REGISTERED. */
  admitApplications(): void;
  /** Tells every thread that messages may pass, and what the controller is now. */
  announce(): void;
  /** Tells every thread that they may not, and forgets applications and calls. */
  withdraw(): void;
  setSuspended(isSuspended: boolean): void;
  closeDevice(): void;
}

export type ControllerEvent = {
  type: 'OPEN' | 'LOAD' | 'LOAD_FAILED' | 'READY' | 'REGISTERED' | 'SUSPEND' | 'RESUME' | 'DOWN' | 'CRASH' | 'DETACH';
};

/** The life of a controller. Its states detected, loading and running are Kernel CAPI's. */
export const controllerMachine = setup({
  types: { input: {} as ControllerDuties, context: {} as { duties: ControllerDuties }, events: {} as ControllerEvent },
  delays: { firmwareLoad: 60_000 },
  actions: {
    admitApplications: ({ context }) => context.duties.admitApplications(),
    announce: ({ context }) => context.duties.announce(),
    withdraw: ({ context }) => context.duties.withdraw(),
    suspend: ({ context }) => context.duties.setSuspended(true),
    resume: ({ context }) => context.duties.setSuspended(false),
    closeDevice: ({ context }) => context.duties.closeDevice(),
  },
}).createMachine({
  id: 'controller',
  context: ({ input }) => ({ duties: input }),
  initial: 'closed',
  on: { DETACH: '.detached' },
  states: {
    /** No device: it is being made, or it crashed and the supervisor decides. */
    closed: { on: { OPEN: 'open' } },
    open: {
      initial: 'detected',
      exit: 'closeDevice',
      on: { CRASH: 'closed' },
      states: {
        detected: { on: { LOAD: 'loading', READY: 'ready' } },
        loading: { on: { READY: 'ready', LOAD_FAILED: 'detected' }, after: { firmwareLoad: 'detected' } },
        ready: {
          type: 'parallel',
          exit: 'withdraw',
          on: { DOWN: 'detected' },
          states: {
            applications: {
              initial: 'registering',
              states: {
                registering: { entry: 'admitApplications', on: { REGISTERED: 'running' } },
                running: { entry: 'announce', on: { READY: { actions: 'announce' } } },
              },
            },
            output: {
              initial: 'flowing',
              states: {
                flowing: { entry: 'resume', on: { SUSPEND: 'suspended' } },
                suspended: { entry: 'suspend', on: { RESUME: 'flowing' } },
              },
            },
          },
        },
      },
    },
    detached: { type: 'final' },
  },
});
