import { expect, test } from 'vitest';
import { Fifo } from '../../machines/fifo.js';
import { seeded } from '../support/random.js';

test('a Fifo does what an array does, while it wraps and grows', () => {
  const random = seeded(1);
  const fifo = new Fifo();
  const model = [];
  const seen = { fifo: [], model: [] };
  for (let step = 0; step < 5000; step++) {
    const choice = random.below(200);
    if (choice < 110) {
      fifo.push(step);
      model.push(step);
    } else if (choice < 190) {
      seen.fifo.push(fifo.shift());
      seen.model.push(model.shift());
    } else if (choice < 199) {
      fifo.dropLast();
      model.pop();
    } else {
      fifo.clear();
      model.length = 0;
    }
    seen.fifo.push([fifo.length, fifo.first]);
    seen.model.push([model.length, model[0]]);
  }
  expect(seen.fifo).toEqual(seen.model);
});
