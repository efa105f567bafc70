import { emit, setup } from 'xstate';
import { CALL_TIMEOUTS, type CallEvent, type CallOrder } from './events.js';

/** One logical connection on a call, with the states of CAPI 2.0. */
export const ncciMachine = setup({
  types: { events: {} as CallEvent, emitted: {} as CallOrder },
  delays: CALL_TIMEOUTS,
  guards: { isPositive: ({ event }) => !event.isNegative, isNegative: ({ event }) => event.isNegative === true },
  actions: {
    openDataPath: emit({ type: 'openDataPath' }),
    shutDataPath: emit({ type: 'shutDataPath' }),
    requestDisconnect: emit({ type: 'requestDisconnect' }),
    indicateDisconnect: emit({ type: 'indicateDisconnect' }),
    acknowledgeDisconnect: emit({ type: 'acknowledgeDisconnect' }),
  },
}).createMachine({
  id: 'ncci',
  initial: 'N-0',
  on: { DROP: '.dropped' },
  states: {
    'N-0': { on: { CONNECT_B3_REQ: 'N-0_1', CONNECT_B3_IND: 'connection.N-1' } },
    'N-0_1': { on: { CONNECT_B3_CONF: [{ guard: 'isPositive', target: 'connection.N-2' }, { target: 'freed' }] } },
    connection: {
      initial: 'N-1',
      on: { DISCONNECT_B3_REQ: 'N-4', DISCONNECT_B3_IND: 'N-5' },
      states: {
        'N-1': {
          on: { CONNECT_B3_RESP: [{ guard: 'isPositive', target: 'N-2' }, { target: '#ncci.N-4' }] },
          after: { noResponse: { target: '#ncci.N-4', actions: 'requestDisconnect' } },
        },
        'N-2': {
          on: { CONNECT_B3_ACTIVE_IND: 'N-ACT' },
          after: { noAnswer: { target: '#ncci.N-4', actions: 'requestDisconnect' } },
        },
        'N-ACT': {
          entry: 'openDataPath',
          exit: 'shutDataPath',
          on: {
            CONNECT_B3_ACTIVE_RESP: 'N-ACT',
            CONNECT_B3_T90_ACTIVE_IND: 'N-ACT',
            RESET_B3_IND: 'N-ACT',
            RESET_B3_REQ: 'N-3',
          },
        },
        'N-3': {
          on: { RESET_B3_IND: 'N-ACT', RESET_B3_CONF: { guard: 'isNegative', target: 'N-ACT' } },
          after: { noAnswer: { target: '#ncci.N-4', actions: 'requestDisconnect' } },
        },
        previous: { type: 'history' },
      },
    },
    'N-4': {
      on: { DISCONNECT_B3_CONF: { guard: 'isNegative', target: 'connection.previous' }, DISCONNECT_B3_IND: 'N-5' },
      after: { noAnswer: { actions: 'indicateDisconnect' } },
    },
    'N-5': {
      on: { DISCONNECT_B3_RESP: 'freed' },
      after: { noResponse: { target: 'freed', actions: 'acknowledgeDisconnect' } },
    },
    /** N-0 again. */
    freed: { type: 'final' },
    dropped: { type: 'final' },
  },
});
