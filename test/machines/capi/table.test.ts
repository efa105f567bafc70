import { expect, test } from 'vitest';
import { ncciMachine } from '../../../machines/capi/ncci.js';
import { plciMachine } from '../../../machines/capi/plci.js';
import { Table } from '../../../machines/capi/table.js';
import { Stage } from '../../../machines/stage.js';
import { SimulatedClock } from '../../support/clock.js';

/** All that can be seen of an actor after these steps, each an event or the milliseconds of a pause. */
function outcome(logic, steps) {
  const clock = new SimulatedClock();
  const stage = new Stage(clock, expect.unreachable);
  const actor = stage.start(logic, { address: 'test', input: undefined, onCrash: expect.unreachable });
  const orders = [];
  actor.on('*', ({ type }) => orders.push(`${type} at ${clock.now()}`));
  for (const step of steps) {
    if (typeof step === 'number') clock.advance(step);
    else if (step === 'stop') actor.stop();
    else actor.send(step);
  }
  const snapshot = actor.getSnapshot();
  const seen = JSON.stringify([snapshot.status, snapshot.value, orders, clock.pending, stage.addresses]);
  return { snapshot, seen };
}

test.each([plciMachine, ncciMachine])('the table of $id does as its machine does, in every state', (machine) => {
  const table = new Table(machine);
  const types = machine.events.filter((type) => !type.startsWith('xstate.'));
  const events = types.flatMap((type) => [{ type }, { type, isNegative: true }]);
  // The table's snapshots are shared, so each new one is a new state or a new history.
  const paths = new Map([[outcome(table.logic, []).snapshot, []]]);
  const differences = [];
  for (const [from, path] of paths) {
    for (const step of from.status === 'active' ? [...events, 30_000, 180_000, 'stop'] : []) {
      const [ours, plain] = [outcome(table.logic, [...path, step]), outcome(machine, [...path, step])];
      if (ours.seen !== plain.seen) differences.push([ours.seen, plain.seen]);
      if (step.type && table.allows(from, step) !== from.can(step)) differences.push([from.value, step]);
      if (!paths.has(ours.snapshot)) paths.set(ours.snapshot, [...path, step]);
    }
  }
  expect(differences).toEqual([]);
  expect(paths.size).toBeGreaterThan(20);
  expect(paths.size).toBeLessThan(100);
});
