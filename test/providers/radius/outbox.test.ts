import { expect, test } from 'vitest';
import { Stage } from '../../../machines/stage.js';
import { Outbox } from '../../../providers/radius/outbox.js';
import { SimulatedClock } from '../../support/clock.js';
import { OUTCOME, SESSION } from '../../support/radius.js';

/** `tries` has each attempt, as the session, the kind of record and its delay. */
function outboxWith(deliver) {
  const clock = new SimulatedClock();
  const [logs, tries] = [[], []];
  const stage = new Stage(clock, (_level, message, fields) => logs.push({ message, ...fields }));
  const outbox = new Outbox(stage, async (record, delay) => {
    tries.push(`${record.sessionId} ${record.outcome ? 'stop' : 'start'} ${delay}`);
    if (!(await deliver(record, delay))) throw new Error('no answer');
  });
  const post = (sessionId, outcome?) => outbox.post({ ...SESSION, sessionId, outcome });
  return { outbox, clock, logs, tries, post };
}

test('a refused Start is tried ever more seldom, and holds up its own Stop alone', async () => {
  const { clock, tries, post } = outboxWith(({ sessionId }, delay) => sessionId === 'b' || delay > 30);
  for (const id of ['a', 'b']) for (const outcome of [undefined, OUTCOME]) post(id, outcome);
  await clock.run(600_000);
  expect(tries).toEqual(['a start 0', 'b start 0', 'b stop 0', 'a start 5', 'a start 15', 'a start 35', 'a stop 35']);
  expect(clock.pending).toBe(0);
});

test('a record is given up after a day', async () => {
  const { clock, logs, post } = outboxWith(() => false);
  post('a');
  await clock.run(86_400_000);
  expect(logs).toEqual([]);
  await clock.run(320_000);
  expect([logs, clock.pending]).toEqual([[{ message: 'RADIUS record lost', login: 'alice', record: 'start' }], 0]);
});

test('16 records are in flight, and 10,000 are kept', () => {
  const { logs, tries, post } = outboxWith(() => new Promise(() => {}));
  for (let id = 0; id <= 10_000; id++) post(String(id));
  expect([tries.length, logs.length]).toEqual([16, 1]);
});

test('at shutdown each record gets one more try, and the rest are counted', async () => {
  let isUp = false;
  const { outbox, clock, logs, tries, post } = outboxWith(({ sessionId }) => isUp && sessionId === 'a');
  post('a');
  post('a', OUTCOME);
  post('b');
  await clock.run(1000);
  isUp = true;
  await outbox.flush();
  outbox.close();
  expect(tries.slice(2)).toEqual(['a start 1', 'b start 1', 'a stop 1']);
  expect([logs, clock.pending]).toEqual([[{ message: 'RADIUS records lost at shutdown', records: 1 }], 0]);
});
