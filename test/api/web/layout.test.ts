import { expect, test } from 'vitest';
import { chartOf } from '../../../actors/inspection/chart.js';
import { layOut } from '../../../api/web/page/actors/layout.js';
import * as machines from '../../../machines/index.js';

const statesOf = (chart) => Object.values(chart.states ?? {}).flatMap((state) => [state, ...statesOf(state)]);
const boxesOf = (box) => [box, ...box.boxes.flatMap(boxesOf)];
const overlap = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;

test.each(Object.entries(machines))('the chart of %s shows every state and arrow, none over another', (_, machine) => {
  const chart = chartOf(machine);
  const all = boxesOf(layOut(chart, { width: 850, height: 650 }));
  const arrows = all.flatMap((box) => box.arrows);
  for (const { id, on = {}, after = {}, always = [] } of [chart, ...statesOf(chart)]) {
    expect(all.filter((box) => box.id === id)).toHaveLength(1);
    const leaves = [...Object.values(on), ...Object.values(after), always]
      .flat()
      .some(({ target }) => target?.some((to) => to !== `#${id}`));
    expect([id, arrows.some(({ sources, lines }) => sources.includes(id) && lines.length > 0)]).toEqual([id, leaves]);
  }
  expect(arrows.filter(({ path }) => !/^[MLC\d. e-]+$/.test(path))).toEqual([]);
  for (const parent of all) {
    const labels = parent.arrows.map((arrow) => ({
      ...arrow,
      x: arrow.x - arrow.width / 2,
      y: arrow.y - arrow.height / 2,
    }));
    const parts = [...parent.boxes, ...labels.filter(({ lines }) => lines.length > 0)];
    expect(parts.filter((a) => parts.some((b) => a !== b && overlap(a, b)))).toEqual([]);
    expect(
      parts.filter(
        ({ x, y, width, height }) => x < 0 || y < 0 || x + width > parent.width || y + height > parent.height,
      ),
    ).toEqual([]);
  }
});
