import { expect, it } from 'vitest';
import { createMachine, fromCallback } from 'xstate';
import { Stage } from '../../machines/stage.js';
import { SimulatedClock } from '../support/clock.js';

function twoActors() {
  const clock = new SimulatedClock();
  const stage = new Stage(clock, () => {});
  const news = [];
  const [first, second] = ['first', 'second'].map((address) => {
    const machine = createMachine({
      invoke: { src: fromCallback(() => () => news.push(`${address} cleaned up`)) },
      after: { 1000: { actions: () => news.push(`${address} woke`) } },
      on: { crash: { actions: () => JSON.parse('') } },
    });
    const report = (what) => () => news.push(`${address} ${what}`);
    return stage.start(machine, { address, input: undefined, onCrash: report('crashed'), onEnd: report('ended') });
  });
  return { clock, stage, news, first, second };
}

it.each([
  ['crashes', (actor) => actor.send({ type: 'crash' }), ['first cleaned up', 'first crashed', 'first ended']],
  ['is stopped', (actor) => actor.stop(), ['first cleaned up', 'first ended']],
])('an actor that %s takes its timers and children along, and no other actor', (_, end, expected) => {
  const { clock, stage, news, first } = twoActors();
  end(first);
  clock.advance(1000);
  expect([news, stage.addresses]).toEqual([[...expected, 'second woke'], ['second']]);
});

it('shows an inspector each event of each actor once', () => {
  const { stage, first, second } = twoActors();
  const seen = [];
  stage.inspect(({ type, actorRef }) => type === '@xstate.event' && seen.push(actorRef.id));
  for (const actor of [first, second]) actor.send({ type: 'other' });
  expect(seen).toEqual(['first', 'second']);
});
