import { assign, setup } from 'xstate';
import { CALL_TIMEOUTS } from './events.js';

export type ListenEvent =
  { type: 'LISTEN_REQ'; cipMask: number } | { type: 'LISTEN_CONF'; isNegative?: boolean } | { type: 'DROP' };

/** Whether one application listens on one controller, with the states of CAPI 2.0. */
export const listenMachine = setup({
  types: { context: {} as { askedFor: number }, events: {} as ListenEvent },
  delays: CALL_TIMEOUTS,
  guards: {
    isNegative: ({ event }) => event.type === 'LISTEN_CONF' && event.isNegative === true,
    askedForCalls: ({ context }) => context.askedFor !== 0,
  },
  actions: { noteMask: assign({ askedFor: ({ event }) => (event.type === 'LISTEN_REQ' ? event.cipMask : 0) }) },
}).createMachine({
  id: 'listen',
  context: { askedFor: 0 },
  initial: 'L-0',
  on: { DROP: '.dropped' },
  states: {
    'L-0': { on: { LISTEN_REQ: { target: 'L-0_1', actions: 'noteMask' } } },
    'L-0_1': {
      on: {
        LISTEN_CONF: [{ guard: 'isNegative', target: 'L-0' }, { guard: 'askedForCalls', target: 'L-1' }, 'L-0'],
      },
      after: { noResponse: 'L-0' },
    },
    'L-1': { tags: 'listening', on: { LISTEN_REQ: { target: 'L-1_1', actions: 'noteMask' } } },
    'L-1_1': {
      tags: 'listening',
      on: {
        LISTEN_CONF: [{ guard: 'isNegative', target: 'L-1' }, { guard: 'askedForCalls', target: 'L-1' }, 'L-0'],
      },
      after: { noResponse: 'L-1' },
    },
    dropped: { type: 'final' },
  },
});
