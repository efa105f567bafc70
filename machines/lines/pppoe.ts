import { assign, setup } from 'xstate';
import { Cause } from '../../wire/capi/info.js';

/** What a call sends, and what it tells its controller. */
export interface CallDuties {
  readonly isCaller: boolean;
  sendInitiation(): void;
  sendRequest(): void;
  sendConfirmation(): void;
  sendRefusal(): void;
  sendTermination(): void;
  connect(): void;
  clear(cause: number): void;
  forget(): void;
}

export type CallEvent =
  | { type: 'PADO' | 'PADR' | 'PADS' | 'ANSWER' | 'HANG_UP' }
  /** A PADT, or a PADS that refuses. */
  | { type: 'ENDED'; cause: number };

/** A PADI or PADR goes out this often, and the wait doubles each time (RFC 2516 section 8). */
const TRIES = 3;
const FIRST_WAIT = 2000;
/** A concentrator that offers and then falls silent is looked for once more. */
const SEARCHES = 2;

const giveUp = (cause: number) => ({ target: 'ended', actions: { type: 'clear', params: cause } }) as const;

/** One PPPoE session, from either side's first discovery packet on. */
export const callMachine = setup({
  types: {
    input: {} as CallDuties,
    context: {} as { duties: CallDuties; tries: number; searches: number },
    events: {} as CallEvent,
  },
  delays: { reply: ({ context }) => FIRST_WAIT * 2 ** context.tries, hostGone: 30_000 },
  guards: {
    isCaller: ({ context }) => context.duties.isCaller,
    mayRepeat: ({ context }) => context.tries + 1 < TRIES,
    maySearchAgain: ({ context }) => context.searches + 1 < SEARCHES,
  },
  actions: {
    countTry: assign({ tries: ({ context }) => context.tries + 1 }),
    countSearch: assign({ searches: ({ context }) => context.searches + 1 }),
    resetTries: assign({ tries: 0 }),
    sendInitiation: ({ context }) => context.duties.sendInitiation(),
    sendRequest: ({ context }) => context.duties.sendRequest(),
    sendConfirmation: ({ context }) => context.duties.sendConfirmation(),
    sendRefusal: ({ context }) => context.duties.sendRefusal(),
    sendTermination: ({ context }) => context.duties.sendTermination(),
    connect: ({ context }) => context.duties.connect(),
    clear: ({ context }, cause: number) => context.duties.clear(cause),
    clearAsTold: ({ context, event }) => event.type === 'ENDED' && context.duties.clear(event.cause),
    forget: ({ context }) => context.duties.forget(),
  },
}).createMachine({
  id: 'pppoe',
  context: ({ input }) => ({ duties: input, tries: 0, searches: 0 }),
  initial: 'new',
  on: { HANG_UP: '.ended', ENDED: { target: '.ended', actions: 'clearAsTold' } },
  states: {
    new: { always: [{ guard: 'isCaller', target: 'searching' }, { target: 'ringing' }] },
    searching: {
      entry: 'sendInitiation',
      on: { PADO: { target: 'requesting', actions: 'resetTries' } },
      after: {
        reply: [
          { guard: 'mayRepeat', target: 'searching', reenter: true, actions: 'countTry' },
          giveUp(Cause.NO_USER_RESPONDING),
        ],
      },
    },
    requesting: {
      entry: 'sendRequest',
      on: { PADS: 'connected' },
      after: {
        reply: [
          { guard: 'mayRepeat', target: 'requesting', reenter: true, actions: 'countTry' },
          { guard: 'maySearchAgain', target: 'searching', actions: ['countSearch', 'resetTries'] },
          giveUp(Cause.NO_ANSWER),
        ],
      },
    },
    /** A host has no packet with which to give up, so it rings for as long as it repeats its request. */
    ringing: {
      on: {
        PADR: { target: 'ringing', reenter: true },
        ANSWER: { target: 'connected', actions: 'sendConfirmation' },
        HANG_UP: { target: 'ended', actions: 'sendRefusal' },
      },
      after: { hostGone: giveUp(Cause.TIMER_EXPIRY) },
    },
    connected: {
      entry: 'connect',
      on: { PADR: { actions: 'sendConfirmation' }, HANG_UP: { target: 'ended', actions: 'sendTermination' } },
    },
    ended: { type: 'final', entry: 'forget' },
  },
});
