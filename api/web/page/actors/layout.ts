// Lays a statechart out from the inside: each compound state is a graph of its own, and one box in its parent's.
// So no arrow crosses a border. One that leaves its parent ends at a connector with the target's name, and goes on
// from the parent's border.

import { Graph, layout, type Point } from '@dagrejs/dagre';
import type { Chart } from '../../protocol.js';
import { stateName } from '../format.js';
import { routesIn, type Size } from './routes.js';

export interface Box extends Size {
  readonly id: string;
  readonly kind: 'state' | 'final' | 'history' | 'compound' | 'parallel' | 'start' | 'connector';
  readonly label: string;
  /** Its actions, and the events on which it stays. */
  readonly notes: readonly string[];
  /** Each with its top left corner. */
  readonly boxes: readonly (Box & Point)[];
  readonly arrows: readonly Arrow[];
}

/** Its place and size are its label's. */
export interface Arrow extends Point, Size {
  /** The states whose transitions it stands for. */
  readonly sources: readonly string[];
  readonly path: string;
  readonly lines: readonly string[];
  readonly notes: readonly string[];
}

interface Transition {
  readonly source: string;
  readonly target: string;
  readonly trigger: string;
  readonly note: string;
}

interface Edge {
  readonly from: string;
  readonly to: string;
  readonly transitions: Transition[];
  readonly triggers: Set<string>;
}

export const LINE_HEIGHT = 12;
export const TITLE_HEIGHT = 20;
const MAX_LINES = 2;
const MARGIN = 10;
// The widest average of a character in the style sheet's two fonts.
const [NAME_CHARACTER, TRIGGER_CHARACTER] = [7.8, 6.1];

/** Makes the chart fit `room` as well as it can. */
export function layOut(chart: Chart, room: Size): Box {
  const transitions = transitionsOf(chart);
  const excess = ({ width, height }: Size): number => Math.max(width / room.width, height / room.height);
  const best = (boxes: Box[]): Box => boxes.reduce((a, b) => (excess(b) < excess(a) ? b : a));
  // Whether a state should be tall or wide depends on its surroundings, so each offers its parent both.
  const shapesOf = (state: Chart): Box[] => {
    const children = Object.values(state.states ?? {}).map(shapesOf);
    if (children.length === 0) return [leaf(state, transitions)];
    return (['TB', 'LR'] as const).map((direction) => {
      let chosen = children.map(best);
      let box = compound(state, chosen, transitions, direction);
      for (const [index, shapes] of children.entries()) {
        const other = shapes.find((shape) => shape !== chosen[index]);
        const trial = other && compound(state, chosen.with(index, other), transitions, direction);
        if (trial && excess(trial) < excess(box)) [box, chosen] = [trial, chosen.with(index, other)];
      }
      return box;
    });
  };
  return best(shapesOf(chart));
}

function transitionsOf({ id: source, on = {}, after = {}, always = [], states = {} }: Chart): Transition[] {
  const delayed = Object.entries(after).map(([delay, rows]) => [`after ${delay}`, rows] as const);
  const own = [...Object.entries(on), ...delayed, ['always', always] as const].flatMap(([event, rows]) =>
    rows.flatMap(({ target: targets = [], guard, actions = [] }) => {
      const note = [event, guard && `[${guard}]`, actions.length > 0 && `/ ${actions.join(', ')}`]
        .filter(Boolean)
        .join(' ');
      const trigger = event === 'always' && guard ? `[${guard}]` : event.replace(/^xstate\.(done|error)\..*/, '$1');
      const ids = targets.length === 0 ? [source] : targets.map((target) => target.slice(1));
      return ids.map((target) => ({ source, target, trigger, note }));
    }),
  );
  return [...own, ...Object.values(states).flatMap(transitionsOf)];
}

function nameOf(id: string): string {
  return stateName(id.slice(id.lastIndexOf('.') + 1));
}

function plain(id: string, kind: Box['kind'], label: string): Box {
  const size =
    kind === 'start'
      ? { width: 10, height: 10 }
      : { width: label.length * NAME_CHARACTER + 22, height: kind === 'connector' ? 20 : 28 };
  return { id, kind, label, notes: [], boxes: [], arrows: [], ...size };
}

function leaf({ id, type, entry = [], exit = [] }: Chart, transitions: readonly Transition[]): Box {
  const stays = transitions
    .filter(({ source, target }) => source === id && target === id)
    .map(({ note }) => `stays on ${note}`);
  const notes = [...entry.map((action) => `entry / ${action}`), ...exit.map((action) => `exit / ${action}`), ...stays];
  return { ...plain(id, type ?? 'state', type === 'history' ? 'H' : nameOf(id)), notes };
}

/** The arrows among a state's children, and the connectors that they need. */
function edgesIn(state: Chart, children: readonly Box[], transitions: readonly Transition[]): [Edge[], Box[]] {
  const edges = new Map<string, Edge>();
  const extras = new Map<string, Box>();
  const extra = (kind: Box['kind'], id: string, label: string): string => {
    extras.set(id, plain(id, kind, label));
    return id;
  };
  const edge = (from: string, to: string): Edge => {
    const found = edges.get(`${from} ${to}`) ?? { from, to, transitions: [], triggers: new Set<string>() };
    edges.set(`${from} ${to}`, found);
    return found;
  };
  const holderOf = (id: string): string | undefined =>
    children.find((child) => `${id}.`.startsWith(`${child.id}.`))?.id;
  if (state.initial) edge(extra('start', '(start)', ''), `${state.id}.${state.initial}`);
  for (const transition of transitions) {
    const { source, target, trigger } = transition;
    const [inFrom, inTo] = [holderOf(source), holderOf(target)];
    const isOwn = source === inFrom || (source === state.id && inTo !== undefined);
    if (inFrom === inTo || !(isOwn || (inFrom && inTo))) continue;
    const found = edge(
      inFrom ?? extra('connector', '(any)', 'any state'),
      inTo ?? extra('connector', `(${source}>${target})`, `→ ${nameOf(target)}`),
    );
    found.transitions.push(transition);
    if (isOwn) found.triggers.add(inTo && inTo !== target ? `${trigger} → ${nameOf(target)}` : trigger);
  }
  return [[...edges.values()], [...extras.values()]];
}

function compound(
  state: Chart,
  children: readonly Box[],
  transitions: readonly Transition[],
  direction: 'TB' | 'LR',
): Box {
  const [edges, extras] = edgesIn(state, children, transitions);
  const side = direction === 'TB' ? 'height' : 'width';
  const evenly = state.type === 'parallel' && { [side]: Math.max(...children.map((region) => region[side])) };
  const nodes = [...extras.slice(0, 1), ...children.map((child) => ({ ...child, ...evenly })), ...extras.slice(1)];
  const graph = new Graph().setGraph({
    rankdir: direction,
    nodesep: 14,
    edgesep: 8,
    ranksep: direction === 'TB' ? 28 : 40,
    marginx: MARGIN,
    marginy: MARGIN,
  });
  for (const { id, width, height } of nodes) graph.setNode(id, { width, height });
  for (const { from, to, triggers } of edges) {
    const lines = linesOf([...triggers]);
    const width = Math.max(0, ...lines.map(({ length }) => length * TRIGGER_CHARACTER + 4));
    graph.setEdge(from, to, { width, height: lines.length * LINE_HEIGHT, labelpos: 'c' });
  }
  layout(graph);
  const route = routesIn(graph, direction === 'TB');
  const titled = leaf(state, transitions);
  const { width = 0, height = 0 } = graph.graph();
  return {
    ...titled,
    kind: state.type === 'parallel' ? 'parallel' : 'compound',
    width: Math.max(width, titled.width),
    height: height + TITLE_HEIGHT,
    boxes: nodes.map((box) => {
      const { x = 0, y = 0 } = graph.node(box.id);
      return { ...box, x: x - box.width / 2, y: y - box.height / 2 };
    }),
    arrows: edges.map(({ from, to, transitions: all, triggers }) => {
      const { x = 0, y = 0, width: labelWidth = 0, height: labelHeight = 0 } = graph.edge(from, to);
      const notes = all.map(({ source, target, note }) => `${nameOf(source)} → ${nameOf(target)}: ${note}`);
      return {
        x,
        y,
        width: labelWidth,
        height: labelHeight,
        path: route(from, to),
        notes,
        sources: all.map(({ source }) => source),
        lines: linesOf([...triggers]),
      };
    }),
  };
}

/** Short triggers share a line. What does not fit is counted, and the arrow's notes name it. */
function linesOf(triggers: readonly string[]): string[] {
  const lines: string[][] = [];
  for (const trigger of triggers) {
    const last = lines.at(-1);
    if (last && [...last, trigger].join(', ').length <= 12) last.push(trigger);
    else lines.push([trigger]);
  }
  const hidden = lines.splice(MAX_LINES).flat().length;
  if (hidden > 0) lines.at(-1)?.push(`+${hidden}`);
  return lines.map((line) => line.join(', '));
}
