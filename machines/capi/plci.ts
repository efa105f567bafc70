import { emit, setup } from 'xstate';
import { CALL_TIMEOUTS, type CallEvent, type CallOrder } from './events.js';

/**
 * One application's side of a physical connection, with the states of CAPI 2.0. A request or response
 * reaches the driver only if the current state has a row for it.
 */
export const plciMachine = setup({
  types: { events: {} as CallEvent, emitted: {} as CallOrder },
  delays: CALL_TIMEOUTS,
  guards: { isPositive: ({ event }) => !event.isNegative },
  actions: {
    // A row without a target needs an action for XState to count it.
    stay: () => {},
    requestDisconnect: emit({ type: 'requestDisconnect' }),
    indicateDisconnect: emit({ type: 'indicateDisconnect' }),
    acknowledgeDisconnect: emit({ type: 'acknowledgeDisconnect' }),
  },
}).createMachine({
  id: 'plci',
  initial: 'P-0',
  on: { DROP: '.dropped' },
  // XState keeps the dot for nesting, so P-0.1 is written P-0_1.
  states: {
    'P-0': {
      on: { CONNECT_REQ: 'P-0_1', CONNECT_IND: 'call.P-2', RESUME_REQ: 'P-0_Res', OFF_HOOK_IND: 'call.P-1' },
    },
    'P-0_1': { on: { CONNECT_CONF: [{ guard: 'isPositive', target: 'call.P-1' }, { target: 'freed' }] } },
    'P-0_Res': { on: { RESUME_CONF: [{ guard: 'isPositive', target: 'call.P-RES' }, { target: 'freed' }] } },
    call: {
      initial: 'P-1',
      on: { DISCONNECT_REQ: 'P-5', DISCONNECT_IND: 'P-6', ON_HOOK_IND: 'P-5', FACILITY_REQ: { actions: 'stay' } },
      states: {
        'P-1': {
          on: { CONNECT_ACTIVE_IND: 'P-ACT', INFO_REQ: 'P-1' },
          after: { noAnswer: { target: '#plci.P-5', actions: 'requestDisconnect' } },
        },
        'P-2': {
          on: {
            ALERT_REQ: 'P-2',
            INFO_REQ: 'P-2',
            CONNECT_RESP: [{ guard: 'isPositive', target: 'P-4' }, { target: '#plci.P-5' }],
            DEFLECT_IND: { guard: 'isPositive', target: '#plci.P-5' },
            OFF_HOOK_IND: 'P-3',
          },
          after: { noAnswer: { target: '#plci.P-5', actions: 'requestDisconnect' } },
        },
        'P-3': {
          on: { CONNECT_RESP: [{ guard: 'isPositive', target: 'P-4' }, { target: '#plci.P-5' }] },
          after: { noResponse: { target: '#plci.P-5', actions: 'requestDisconnect' } },
        },
        'P-4': {
          on: { CONNECT_ACTIVE_IND: 'P-ACT' },
          after: { noResponse: { target: '#plci.P-5', actions: 'requestDisconnect' } },
        },
        'P-RES': {
          on: { RESUME_IND: { guard: 'isPositive', target: 'P-ACT' } },
          after: { noResponse: { target: '#plci.P-5', actions: 'requestDisconnect' } },
        },
        'P-ACT': {
          on: {
            CONNECT_ACTIVE_RESP: 'P-ACT',
            INFO_REQ: 'P-ACT',
            SELECT_B_PROTOCOL_REQ: 'P-ACT',
            CONNECT_B3_REQ: 'P-ACT',
            HOLD_IND: { guard: 'isPositive', target: 'P-HELD' },
            SUSPEND_IND: { guard: 'isPositive', target: '#plci.P-5' },
          },
        },
        'P-HELD': { on: { RETRIEVE_IND: { guard: 'isPositive', target: 'P-ACT' } } },
      },
    },
    'P-5': { on: { DISCONNECT_IND: 'P-6' }, after: { noResponse: { actions: 'indicateDisconnect' } } },
    'P-6': {
      on: { DISCONNECT_RESP: 'freed' },
      after: { noResponse: { target: 'freed', actions: 'acknowledgeDisconnect' } },
    },
    /** P-0 again: the number may be given to another call. */
    freed: { type: 'final' },
    dropped: { type: 'final' },
  },
});
