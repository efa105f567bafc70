import { describe, expect, test } from 'vitest';
import { eventOf } from '../../../machines/capi/events.js';
import { listenMachine } from '../../../machines/capi/listen.js';
import { ncciMachine } from '../../../machines/capi/ncci.js';
import { plciMachine } from '../../../machines/capi/plci.js';
import { Stage } from '../../../machines/stage.js';
import { createMessage } from '../../../wire/capi/codec.js';
import { SimulatedClock } from '../../support/clock.js';

// An event ending in "!" is a CONF with an error, or a RESP that rejects. "freed" is P-0 or N-0 at the end of a life.
const PLCI_ROWS = `
  P-0                                         CONNECT_REQ             P-0.1
  P-0                                         CONNECT_IND             P-2
  P-0                                         RESUME_REQ              P-0.Res
  P-0                                         OFF_HOOK_IND            P-1
  P-0.1                                       CONNECT_CONF            P-1
  P-0.1                                       CONNECT_CONF!           freed
  P-0.Res                                     RESUME_CONF             P-RES
  P-0.Res                                     RESUME_CONF!            freed
  P-RES                                       RESUME_IND              P-ACT
  P-1,P-4                                     CONNECT_ACTIVE_IND      P-ACT
  P-1,P-2,P-ACT                               INFO_REQ                same
  P-2                                         ALERT_REQ               same
  P-2,P-3                                     CONNECT_RESP            P-4
  P-2,P-3                                     CONNECT_RESP!           P-5
  P-2                                         DEFLECT_IND             P-5
  P-2                                         OFF_HOOK_IND            P-3
  P-ACT                                       CONNECT_ACTIVE_RESP     same
  P-ACT                                       SELECT_B_PROTOCOL_REQ   same
  P-ACT                                       CONNECT_B3_REQ          same
  P-ACT                                       HOLD_IND                P-HELD
  P-HELD                                      RETRIEVE_IND            P-ACT
  P-ACT                                       SUSPEND_IND             P-5
  P-1,P-2,P-3,P-4,P-ACT,P-HELD,P-RES          FACILITY_REQ            same
  P-1,P-2,P-3,P-4,P-ACT,P-HELD,P-RES          ON_HOOK_IND             P-5
  P-1,P-2,P-3,P-4,P-ACT,P-HELD,P-RES          DISCONNECT_REQ          P-5
  P-1,P-2,P-3,P-4,P-ACT,P-HELD,P-RES,P-5      DISCONNECT_IND          P-6
  P-6                                         DISCONNECT_RESP         freed
  -                                           HOLD_IND!               -
  -                                           RETRIEVE_IND!           -
  -                                           SUSPEND_IND!            -
  -                                           RESUME_IND!             -
  -                                           DEFLECT_IND!            -`;

const NCCI_ROWS = `
  N-0                     CONNECT_B3_REQ              N-0.1
  N-0                     CONNECT_B3_IND              N-1
  N-0.1                   CONNECT_B3_CONF             N-2
  N-0.1                   CONNECT_B3_CONF!            freed
  N-1                     CONNECT_B3_RESP             N-2
  N-1                     CONNECT_B3_RESP!            N-4
  N-2                     CONNECT_B3_ACTIVE_IND       N-ACT
  N-ACT                   CONNECT_B3_ACTIVE_RESP      same
  N-ACT                   CONNECT_B3_T90_ACTIVE_IND   same
  N-ACT                   RESET_B3_REQ                N-3
  N-ACT,N-3               RESET_B3_IND                N-ACT
  N-3                     RESET_B3_CONF!              N-ACT
  N-1,N-2,N-3,N-ACT       DISCONNECT_B3_REQ           N-4
  N-4                     DISCONNECT_B3_CONF!         N-ACT
  N-1,N-2,N-3,N-ACT,N-4   DISCONNECT_B3_IND           N-5
  N-5                     DISCONNECT_B3_RESP          freed
  -                       DISCONNECT_B3_CONF          -
  -                       RESET_B3_CONF               -`;

const LISTEN_ROWS = `
  L-0            LISTEN_REQ     L-0.1
  L-1            LISTEN_REQ     L-1.1
  L-0.1,L-1.1    LISTEN_CONF    L-1
  L-0.1          LISTEN_CONF!   L-0
  L-1.1          LISTEN_CONF!   L-1`;

const P_ACT = 'CONNECT_REQ CONNECT_CONF CONNECT_ACTIVE_IND';
const N_ACT = 'CONNECT_B3_REQ CONNECT_B3_CONF CONNECT_B3_ACTIVE_IND';
const PATHS = {
  'P-0': '',
  'P-0.1': 'CONNECT_REQ',
  'P-0.Res': 'RESUME_REQ',
  'P-RES': 'RESUME_REQ RESUME_CONF',
  'P-1': 'CONNECT_REQ CONNECT_CONF',
  'P-2': 'CONNECT_IND',
  'P-3': 'CONNECT_IND OFF_HOOK_IND',
  'P-4': 'CONNECT_IND CONNECT_RESP',
  'P-ACT': P_ACT,
  'P-HELD': `${P_ACT} HOLD_IND`,
  'P-5': `${P_ACT} DISCONNECT_REQ`,
  'P-6': `${P_ACT} DISCONNECT_IND`,
  'N-0': '',
  'N-0.1': 'CONNECT_B3_REQ',
  'N-1': 'CONNECT_B3_IND',
  'N-2': 'CONNECT_B3_REQ CONNECT_B3_CONF',
  'N-ACT': N_ACT,
  'N-3': `${N_ACT} RESET_B3_REQ`,
  'N-4': `${N_ACT} DISCONNECT_B3_REQ`,
  'N-5': `${N_ACT} DISCONNECT_B3_IND`,
  'L-0': '',
  'L-0.1': 'LISTEN_REQ',
  'L-1': 'LISTEN_REQ LISTEN_CONF',
  'L-1.1': 'LISTEN_REQ LISTEN_CONF LISTEN_REQ',
};
const MACHINES = { P: plciMachine, N: ncciMachine, L: listenMachine };

const event = (name) => ({ type: name.replace('!', ''), isNegative: name.endsWith('!'), cipMask: 4 });

function startIn(state, path = PATHS[state]) {
  const clock = new SimulatedClock();
  const stage = new Stage(clock, () => {});
  const did = [];
  const dataPath = { isOpen: false };
  const actor = stage.start(MACHINES[state[0]], { address: 'test', input: undefined, onCrash: expect.unreachable });
  actor.on('*', ({ type }) => {
    if (type.endsWith('DataPath')) dataPath.isOpen = type === 'openDataPath';
    else did.push(type.replace('Disconnect', ''));
  });
  const now = () => {
    const { value } = actor.getSnapshot();
    return (typeof value === 'string' ? value : Object.values<string>(value)[0]).replace('_', '.');
  };
  for (const name of path.split(' ').filter(Boolean)) actor.send(event(name));
  expect(now()).toBe(state);
  return { actor, now, clock, stage, dataPath, did };
}

describe.each([
  ['P', PLCI_ROWS],
  ['N', NCCI_ROWS],
  ['L', LISTEN_ROWS],
])('the table of %s states', (letter, text) => {
  const rows = text
    .trim()
    .split('\n')
    .map((row) => row.trim().split(/\s+/));
  const states = Object.keys(PATHS).filter((state) => state.startsWith(letter));
  const events = [...new Set(rows.map(([, name]) => name))];

  test('names every event of the machine', () => {
    const known = MACHINES[letter].events.filter((type) => type !== 'DROP' && !type.startsWith('xstate.'));
    expect(new Set(events.map((name) => event(name).type))).toEqual(new Set(known));
  });

  test.each(states)('every cell of %s', (state) => {
    for (const name of events) {
      const next = rows.find(([from, on]) => on === name && from.split(',').includes(state))?.[2];
      const { actor, now, dataPath } = startIn(state);
      expect(actor.getSnapshot().can(event(name)), `${name} is allowed`).toBe(next !== undefined);
      actor.send(event(name));
      expect(now(), `after ${name}`).toBe(next === undefined || next === 'same' ? state : next);
      expect(dataPath.isOpen, `the data path after ${name}`).toBe(now() === 'N-ACT');
    }
  });

  test.each(states)('dropped in %s, it leaves no actor or timer', (state) => {
    const { actor, clock, stage, dataPath } = startIn(state);
    actor.send({ type: 'DROP' });
    expect([stage.addresses, clock.pending, dataPath.isOpen]).toEqual([[], 0, false]);
  });
});

test.each(['N-1', 'N-2', 'N-3', 'N-ACT'])('a refused DISCONNECT_B3_REQ returns to %s', (state) => {
  startIn(state, `${PATHS[state]} DISCONNECT_B3_REQ DISCONNECT_B3_CONF!`);
});

test.each(['L-0', 'L-1'])('a confirmed mask of 0 leads from %s to L-0', (state) => {
  const { actor, now } = startIn(state);
  actor.send({ type: 'LISTEN_REQ', cipMask: 0 });
  actor.send(event('LISTEN_CONF'));
  expect(now()).toBe('L-0');
});

test.each([
  ['P-1', 180, 'P-5', ['request']],
  ['P-2', 180, 'P-5', ['request']],
  ['P-3', 30, 'P-5', ['request']],
  ['P-4', 30, 'P-5', ['request']],
  ['P-RES', 30, 'P-5', ['request']],
  ['P-5', 30, 'P-5', ['indicate']],
  ['P-6', 30, 'freed', ['acknowledge']],
  ['N-1', 30, 'N-4', ['request']],
  ['N-2', 180, 'N-4', ['request']],
  ['N-3', 180, 'N-4', ['request']],
  ['N-4', 180, 'N-4', ['indicate']],
  ['N-5', 30, 'freed', ['acknowledge']],
  ['L-0.1', 30, 'L-0', []],
  ['L-1.1', 30, 'L-1', []],
])('%s waits for %d s', (state, seconds, next, actions) => {
  const { now, clock, did } = startIn(state);
  clock.advance(seconds * 1000 - 1);
  expect([now(), did]).toEqual([state, []]);
  clock.advance(1);
  expect([now(), did]).toEqual([next, actions]);
});

test.each([
  [3, [2, 0, 2, 0, 0], 'HOLD_IND', false],
  [3, [2, 0, 2, 0x10, 0x30], 'HOLD_IND', true],
  [3, [3, 0, 2, 0, 0], 'RETRIEVE_IND', false],
  [3, [4, 0, 2, 0, 0], 'SUSPEND_IND', false],
  [3, [5, 0, 2, 0, 0], 'RESUME_IND', false],
  [3, [13, 0, 2, 0, 0], 'DEFLECT_IND', false],
  [3, [0, 0x80, 0], 'FACILITY_IND', false],
  [0, [0x2b], 'OFF_HOOK_IND', false],
  [0, [0x2d], 'ON_HOOK_IND', false],
  [1, [0x2b], 'FACILITY_IND', false],
])('FACILITY_IND with selector %d and %j is %s', (FacilitySelector, bytes, type, isNegative) => {
  const message = createMessage('FACILITY_IND', {
    FacilitySelector,
    FacilityIndicationParameter: Uint8Array.from(bytes),
  });
  expect({ isNegative: false, ...eventOf(message) }).toEqual({ type, isNegative });
});
