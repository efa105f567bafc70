import { expect, it } from 'vitest';
import { tunnelMachine } from '../../../machines/ipsec/tunnel.js';
import { Stage } from '../../../machines/stage.js';
import { SimulatedClock } from '../../support/clock.js';

function tunnel(isPermanent) {
  const [clock, dials] = [new SimulatedClock(), []];
  const send = (...types) => types.forEach((type) => actor.send({ type }));
  const input = { isPermanent, initiate: () => dials.push(clock.now() / 1000), established() {}, released() {} };
  const actor = new Stage(clock, () => {}).start(tunnelMachine, { address: 'tunnel', input, onCrash() {} });
  return { clock, dials, send, state: () => actor.getSnapshot().value };
}

it('redials a permanent tunnel after pauses that double up to a minute, and afresh once it was up', () => {
  const { clock, dials, send } = tunnel(true);
  send('DIAL');
  for (let second = 0; second < 183; second++) {
    send('FAILED');
    clock.advance(1000);
  }
  send('DIALLED', 'LOST');
  clock.advance(1000);
  expect(dials).toEqual([0, 1, 3, 7, 15, 31, 63, 123, 183, 184]);
});

it.each([
  [false, ['DIAL', 'FAILED'], 'down'],
  [false, ['DIAL', 'DIALLED', 'LOST'], 'down'],
  [true, ['DIAL', 'FAILED', 'HANG_UP'], 'down'],
  [true, ['DIAL', 'FAILED', 'UP'], 'up'],
  [true, ['DIAL', 'FAILED', 'STOP'], 'stopped'],
])('permanent: %s, after %j it is %s and dials no more', (isPermanent, events, expected) => {
  const { clock, dials, send, state } = tunnel(isPermanent);
  send(...events);
  clock.advance(3_600_000);
  expect([state(), dials]).toEqual([expected, [0]]);
});
