import { describe, expect, it } from 'vitest';
import { createActor } from 'xstate';
import { automaton } from '../../../machines/ppp/automaton.js';
import { SimulatedClock } from '../../support/clock.js';

const STATES = 'Initial Starting Closed Stopped Closing Stopping ReqSent AckRcvd AckSent Opened'.split(' ');

// RFC 1661 section 4.1, an event to a row and states 0 to 9 across.
const TABLE = {
  Up: '2 irc,scr/6 - - - - - - - -',
  Down: '- - 0 tls/1 0 1 1 1 1 tld/1',
  Open: 'tls/1 1 irc,scr/6 3 5 5 6 7 8 9',
  Close: '0 tlf/0 2 2 4 4 irc,str/4 irc,str/4 irc,str/4 tld,irc,str/4',
  'TO+': '- - - - str/4 str/5 scr/6 scr/6 scr/8 -',
  'TO-': '- - - - tlf/2 tlf/3 tlf/3 tlf/3 tlf/3 -',
  'RCR+': '- - sta/2 irc,scr,sca/8 4 5 sca/8 sca,tlu/9 sca/8 tld,scr,sca/8',
  'RCR-': '- - sta/2 irc,scr,scn/6 4 5 scn/6 scn/7 scn/6 tld,scr,scn/6',
  RCA: '- - sta/2 sta/3 4 5 irc/7 scr/6 irc,tlu/9 tld,scr/6',
  RCN: '- - sta/2 sta/3 4 5 irc,scr/6 scr/6 irc,scr/8 tld,scr/6',
  RTR: '- - sta/2 sta/3 sta/4 sta/5 sta/6 sta/6 sta/6 tld,zrc,sta/5',
  RTA: '- - 2 3 tlf/2 tlf/3 6 6 8 tld,scr/6',
  RUC: '- - scj/2 scj/3 scj/4 scj/5 scj/6 scj/7 scj/8 scj/9',
  'RXJ+': '- - 2 3 4 5 6 6 8 9',
  'RXJ-': '- - tlf/2 tlf/3 tlf/2 tlf/3 tlf/3 tlf/3 tlf/3 tld,irc,str/5',
  RXR: '- - 2 3 4 5 6 7 8 ser/9',
};

const ROUTES = {
  Initial: '',
  Starting: 'Open',
  Closed: 'Up',
  Stopped: 'Open Up RXJ-',
  Closing: 'Open Up Close',
  Stopping: 'Open Up Close Open',
  ReqSent: 'Open Up',
  AckRcvd: 'Open Up RCA',
  AckSent: 'Open Up RCR+',
  Opened: 'Open Up RCR+ RCA',
};

const isTimed = (state) => state >= 4 && state <= 8;

function start(route) {
  const calls: string[] = [];
  const clock = new SimulatedClock();
  const layer = new Proxy({}, { get: (_, name: string) => () => calls.push(name) });
  const machine = automaton.provide({ actions: { tls: () => calls.push('tls') } });
  const actor = createActor(machine, { clock, input: { layer, restartTimer: 3000 } }).start();
  const send = (type) => actor.send({ type, packet: {} });
  route.split(' ').filter(Boolean).forEach(send);
  calls.length = 0;
  const state = () => actor.getSnapshot().value;
  return { actor, calls, clock, send, state, count: () => actor.getSnapshot().context.restartCount };
}

function expectedCount(actions, before) {
  let count = before;
  if (actions.includes('irc')) count = actions.includes('str') ? 2 : 10;
  if (actions.includes('zrc')) count = 0;
  return actions.includes('scr') || actions.includes('str') ? count - 1 : count;
}

describe.each(STATES)('in state %s', (state) => {
  const column = STATES.indexOf(state);

  it.each(Object.entries(TABLE).map(([event, row]) => [event, row.split(' ')[column]]))('%s: %s', (event, cell) => {
    const actions = cell === '-' ? ['illegal'] : (cell.match(/[a-z]{3}/g) ?? []);
    const next = cell === '-' ? column : Number(cell.at(-1));
    const run = start(ROUTES[state]);
    expect(run.state()).toBe(state);
    const before = run.count();
    run.clock.advance(1000);

    run.send(event);
    expect(run.state()).toBe(STATES[next]);
    expect(run.calls).toEqual(actions.filter((action) => action !== 'irc' && action !== 'zrc'));
    expect(run.count()).toBe(expectedCount(actions, before));
    expect(run.clock.pending).toBe(isTimed(next) ? 1 : 0);
    if (!isTimed(next)) return;

    // Only scr, str and zrc start the timer afresh; otherwise its first second is gone.
    run.calls.length = 0;
    run.clock.advance(actions.some((action) => ['scr', 'str', 'zrc'].includes(action)) ? 2999 : 1999);
    expect(run.calls).toEqual([]);
    run.clock.advance(1);
    expect(run.calls).toHaveLength(1);
  });

  it('ends, and leaves no timer', () => {
    const run = start(ROUTES[state]);
    run.send('end');
    expect(run.actor.getSnapshot().status).toBe('done');
    expect(run.clock.pending).toBe(0);
  });
});

it.each([
  ['Configure-Requests', 'Open Up', [...Array(9).fill('scr'), 'tlf']],
  ['Terminate-Requests', 'Open Up Close', ['str', 'tlf']],
])('gives up after the last of its %s', (_, route, calls) => {
  const run = start(route);
  run.clock.advance(60_000);
  expect(run.calls).toEqual(calls);
});
