import type { Point } from '@dagrejs/dagre';
import type { JSX } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { type Arrow, type Box, LINE_HEIGHT, layOut, TITLE_HEIGHT } from './layout.js';
import { type Actor, chartOf, innermost, pathsOf } from './stream.js';

/** A small chart is drawn at most so much larger than its layout. */
const MAX_SCALE = 1.3;

/** Hovering over a state or an arrow shows its guards and actions. */
export function Statechart({ actor }: { actor: Actor }): JSX.Element {
  const frame = useRef<HTMLDivElement>(null);
  const [root, setRoot] = useState<Box>();
  const [isZoomed, setZoomed] = useState(false);
  useLayoutEffect(
    () => setRoot(frame.current ? layOut(chartOf(actor), frame.current.getBoundingClientRect()) : undefined),
    [],
  );
  const idsOn = (path: string[]): string[] => path.map((_, depth) => [root?.id, ...path.slice(0, depth + 1)].join('.'));
  const active = new Set(pathsOf(actor.value).flatMap(idsOn));
  return (
    <div class={`chart ${actor.status === 'active' ? '' : 'over'} ${isZoomed ? 'zoomed' : ''}`}>
      <div ref={frame} class="scroll">
        {root && (
          <svg
            role="img"
            aria-label={`Statechart of ${root.id}, in ${innermost(actor.value)}`}
            viewBox={`0 0 ${root.width} ${root.height - TITLE_HEIGHT}`}
            width={root.width * MAX_SCALE}
            height={root.height * MAX_SCALE}
          >
            {['head', 'lit-head'].map((id) => (
              <marker
                id={id}
                viewBox="0 0 8 8"
                refX="7.5"
                refY="4"
                markerWidth="7"
                markerHeight="7"
                markerUnits="userSpaceOnUse"
                orient="auto"
              >
                <path d="M0 0L8 4L0 8z" />
              </marker>
            ))}
            <Inside box={root} active={active} />
          </svg>
        )}
      </div>
      <button type="button" onClick={() => setZoomed(!isZoomed)}>
        {isZoomed ? 'Fit' : 'Zoom'}
      </button>
    </div>
  );
}

function Inside({ box: { boxes, arrows }, active }: { box: Box; active: ReadonlySet<string> }): JSX.Element {
  const styleOf = ({ sources }: Arrow): string => (sources.some((id) => active.has(id)) ? 'arrow lit' : 'arrow');
  return (
    <>
      {arrows.map((arrow) => (
        <path class={styleOf(arrow)} d={curveThrough(arrow.points)}>
          <title>{arrow.notes.join('\n')}</title>
        </path>
      ))}
      {boxes.map((box) => (
        <State box={box} active={active} />
      ))}
      {arrows.map((arrow) => (
        <text class={styleOf(arrow)}>
          <title>{arrow.notes.join('\n')}</title>
          {arrow.lines.map((line, index) => (
            <tspan x={arrow.x} y={arrow.y + (index - (arrow.lines.length - 1) / 2) * LINE_HEIGHT}>
              {line}
            </tspan>
          ))}
        </text>
      ))}
    </>
  );
}

function State({ box, active }: { box: Box & Point; active: ReadonlySet<string> }): JSX.Element {
  const { id, kind, label, notes, x, y, width, height, boxes } = box;
  const isRound = kind === 'start' || kind === 'history' || kind === 'connector';
  return (
    <g class={active.has(id) ? `${kind} lit` : kind} transform={`translate(${x} ${y})`}>
      <title>{[label, ...notes].join('\n')}</title>
      <rect width={width} height={height} rx={isRound ? height / 2 : 7} />
      {kind === 'final' && <rect x={3} y={3} width={width - 6} height={height - 6} rx={4} />}
      <text x={boxes.length > 0 ? 10 : width / 2} y={boxes.length > 0 ? 14 : height / 2}>
        {label}
      </text>
      {boxes.length > 0 && (
        <g transform={`translate(0 ${TITLE_HEIGHT})`}>
          <Inside box={box} active={active} />
        </g>
      )}
    </g>
  );
}

/** Straight at both ends, and rounded at each point between. */
function curveThrough(points: readonly Point[]): string {
  const halfway = (a: Point, b = a): string => `${(a.x + b.x) / 2} ${(a.y + b.y) / 2}`;
  const piece = (point: Point, index: number): string =>
    index === 0
      ? `M${halfway(point)}L${halfway(point, points[1])}`
      : `Q${halfway(point)} ${halfway(point, points[index + 1])}`;
  return points.map(piece).join('');
}
