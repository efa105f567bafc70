// Dagre's own lines cut corners, and so pass under states. These cross each rank straight, and bend between ranks.

import type { Graph, Point } from '@dagrejs/dagre';

const CORNER = 9;
const PORT_SPACING = 10;
/** Straight line before an arrow's head. */
const RUN_IN = 5;

export interface Size {
  readonly width: number;
  readonly height: number;
}

/** `along` is the direction in which the ranks follow each other. */
interface Spot {
  along: number;
  across: number;
}

interface Place extends Spot {
  readonly length: number;
  readonly breadth: number;
}

/** Gives a function that makes an edge's SVG path, once the graph is laid out. */
export function routesIn(graph: Graph, isVertical: boolean): (from: string, to: string) => string {
  const spotOf = ({ x, y }: Point): Spot => (isVertical ? { along: y, across: x } : { along: x, across: y });
  const text = (along: number, across: number): string => (isVertical ? `${across} ${along}` : `${along} ${across}`);
  const measure = ({ x = 0, y = 0, width = 0, height = 0 }: Partial<Point & Size>): Place => ({
    ...spotOf({ x, y }),
    length: isVertical ? height : width,
    breadth: isVertical ? width : height,
  });
  const placeOf = (id: string): Place => measure(graph.node(id));
  const places = [...graph.nodes().map(placeOf), ...graph.edges().map((edge) => measure(graph.edge(edge)))];
  const halfRank = (along: number): number =>
    Math.max(0, ...places.filter((place) => Math.abs(place.along - along) < 1).map(({ length }) => length / 2));
  const waysOf = (from: string, to: string): Spot[] => graph.edge(from, to).points.slice(1, -1).map(spotOf);

  /** Where an edge meets a state: as near its way as the other edges on that side allow. */
  const portOf = (id: string, way: Spot): Spot => {
    const { along, across, length, breadth } = placeOf(id);
    const side = Math.sign(way.along - along);
    const neighbours = (graph.nodeEdges(id) ?? [])
      .flatMap(({ v, w }) => waysOf(v, w).at(v === id ? 0 : -1) ?? [])
      .filter((other) => Math.sign(other.along - along) === side);
    const before = neighbours.filter((other) => other.across < way.across).length;
    const reach = Math.max(0, breadth / 2 - CORNER);
    const spacing = Math.min(PORT_SPACING, (2 * reach) / Math.max(1, neighbours.length - 1));
    const least = across - reach + before * spacing;
    const most = across + reach - (neighbours.length - 1 - before) * spacing;
    return { along: along + (side * length) / 2, across: Math.min(most, Math.max(least, way.across)) };
  };

  return (from, to) => {
    const ways = waysOf(from, to);
    const [source, target] = [placeOf(from), placeOf(to)];
    const [start, end] = [portOf(from, ways[0] ?? target), portOf(to, ways.at(-1) ?? source)];
    const sign = Math.sign(target.along - source.along);
    let last = { along: source.along + sign * halfRank(source.along), across: start.across };
    const bendTo = ({ along, across }: Spot, half: number, until = along + sign * half): string => {
      const entry = along - sign * half;
      const middle = (last.along + entry) / 2;
      const bend = `C${text(middle, last.across)} ${text(middle, across)} ${text(entry, across)}L${text(until, across)}`;
      last = { along: until, across };
      return bend;
    };
    return [
      `M${text(start.along, start.across)}L${text(last.along, last.across)}`,
      ...ways.map((way) => bendTo(way, halfRank(way.along))),
      bendTo({ along: target.along, across: end.across }, halfRank(target.along) + RUN_IN, end.along),
    ].join('');
  };
}
