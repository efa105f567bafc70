import { assign, fromCallback, setup } from 'xstate';

/** In seconds. A registrar may grant less, or insist on more. */
export const LIFETIME = { asked: 600, shortest: 2, longest: 86_400 } as const;
/** In milliseconds. The pause doubles with each failure. */
const RETRY = { first: 2000, longest: 300_000 } as const;
/** Shorter than a NAT remembers a silent port. */
const KEEP_ALIVE = 25_000;

/** What the statechart acts on. */
export interface Registrant {
  register(seconds: number, report: (answer: Answer) => void): void;
  keepAlive(): void;
  bound(): void;
  unbound(): void;
  failed(why: string): void;
}

/** How a REGISTER has ended. */
export type Answer = { type: 'granted' | 'tooBrief'; seconds: number } | { type: 'failed'; why: string };

type RegistrationEvent = Answer | { type: 'disconnected' | 'close' };

/** Keeps a binding at the registrar (RFC 3261 section 10.2). A failed refresh leaves it standing until it expires. */
export const registrationMachine = setup({
  types: {
    input: {} as Registrant,
    context: {} as { registrant: Registrant; asked: number; granted: number; failures: number },
    events: {} as RegistrationEvent,
  },
  actors: {
    register: fromCallback<RegistrationEvent, { registrant: Registrant; asked: number }>(({ input, sendBack }) => {
      input.registrant.register(input.asked, sendBack);
    }),
  },
  delays: {
    refresh: ({ context }) => context.granted * 500,
    expiry: ({ context }) => context.granted * 1000,
    retry: ({ context }) => Math.min(RETRY.first * 2 ** (context.failures - 1), RETRY.longest),
  },
  actions: {
    countFailure: assign({ failures: ({ context }) => context.failures + 1 }),
    withdraw: ({ context }) => context.registrant.register(0, () => {}),
  },
}).createMachine({
  id: 'registration',
  context: ({ input }) => ({ registrant: input, asked: LIFETIME.asked, granted: 0, failures: 0 }),
  initial: 'open',
  states: {
    open: {
      type: 'parallel',
      on: { close: 'closed' },
      states: {
        request: {
          initial: 'asking',
          states: {
            asking: {
              invoke: { src: 'register', input: ({ context }) => context },
              on: {
                granted: { target: 'resting', actions: assign({ granted: ({ event }) => event.seconds, failures: 0 }) },
                tooBrief: { target: 'asking', reenter: true, actions: assign({ asked: ({ event }) => event.seconds }) },
                failed: {
                  target: 'pausing',
                  actions: ['countFailure', ({ context, event }) => context.registrant.failed(event.why)],
                },
              },
            },
            resting: {
              after: { refresh: 'asking' },
              // Behind a NAT, calls can come only over the connection that registered.
              on: { disconnected: { target: 'pausing', actions: 'countFailure' } },
            },
            pausing: { after: { retry: 'asking' } },
          },
        },
        binding: {
          initial: 'unbound',
          states: {
            unbound: { on: { granted: { target: 'bound', actions: ({ context }) => context.registrant.bound() } } },
            bound: {
              on: {
                granted: { target: 'bound', reenter: true },
                close: { target: '#registration.closed', actions: 'withdraw' },
              },
              after: { expiry: { target: 'unbound', actions: ({ context }) => context.registrant.unbound() } },
              initial: 'quiet',
              states: {
                quiet: {
                  after: {
                    [KEEP_ALIVE]: {
                      target: 'quiet',
                      reenter: true,
                      actions: ({ context }) => context.registrant.keepAlive(),
                    },
                  },
                },
              },
            },
          },
        },
      },
    },
    closed: { type: 'final' },
  },
});
