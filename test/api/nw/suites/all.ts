import { describe } from 'vitest';
import { attributes } from './attributes.js';
import { configuration } from './configuration.js';
import { objects } from './objects.js';
import { product } from './product.js';

/** What must hold on each store. `newStore` makes an empty one: its `options`, and `spoil` to make it unreadable. */
export function describeStore(newStore) {
  for (const suite of [configuration, objects, attributes, product]) describe(suite.name, () => suite(newStore));
}
