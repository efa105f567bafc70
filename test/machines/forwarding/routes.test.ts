import { expect, test } from 'vitest';
import { RouteTable } from '../../../machines/forwarding/routes.js';
import { contains, prefixOf } from '../../../wire/ip/address.js';
import { seeded } from '../../support/random.js';

test('the table agrees with a search of all routes, while they come and go', () => {
  const { below, pick } = seeded(3);
  const address = () => {
    const bits = (below(4) * 2 ** 30 + below(4) * 2 ** 16 + below(4)) >>> 0;
    return pick([bits, (BigInt(bits) << 96n) | BigInt(below(2))]);
  };
  const table = new RouteTable();
  const routes = [];
  for (let round = 0; round < 1000; round++) {
    const first = address();
    if (below(60) < routes.length) table.remove(routes.splice(below(routes.length), 1)[0]);
    else {
      routes.push({
        prefix: prefixOf(first, pick([0, 1, 2, 15, 16, 17, 31, prefixOf(first).length])),
        metric: below(3),
      });
      table.add(routes.at(-1));
    }
    const wanted = address();
    const [best] = routes
      .filter(({ prefix }) => contains(prefix, wanted))
      .sort((a, b) => b.prefix.length - a.prefix.length || a.metric - b.metric);
    expect(table.find(wanted)).toBe(best);
    if (best) expect(table.winners([best.prefix, prefixOf(wanted, 9)])).toEqual([best]);
  }
  expect(table.size).toBe(routes.length);
});
