import type { Point } from '@dagrejs/dagre';
import type { JSX } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { type Arrow, type Box, LINE_HEIGHT, layOut, TITLE_HEIGHT } from './layout.js';
import { type Actor, innermost, pathsOf } from './stream.js';

/** A small chart is drawn at most so much larger than its layout. */
const MAX_SCALE = 1.3;

interface Lighting {
  readonly active: ReadonlySet<string>;
  /** The states whose arrows stand out: the one under the pointer, or else the active ones. */
  readonly sources: ReadonlySet<string>;
  readonly onHover: (id: string | undefined) => void;
}

/** Hovering over a state or an arrow shows its guards and actions. */
export function Statechart({ actor, isZoomed }: { actor: Actor; isZoomed: boolean }): JSX.Element {
  const frame = useRef<HTMLDivElement>(null);
  const [root, setRoot] = useState<Box>();
  const [hovered, onHover] = useState<string>();
  useLayoutEffect(
    () => setRoot(frame.current ? layOut(actor.chart, frame.current.getBoundingClientRect()) : undefined),
    [],
  );
  const idsOn = (path: string[]): string[] => path.map((_, depth) => [root?.id, ...path.slice(0, depth + 1)].join('.'));
  const active = new Set(pathsOf(actor.value).flatMap(idsOn));
  const lighting = { active, sources: hovered ? new Set([hovered]) : active, onHover };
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
            <Inside box={root} lighting={lighting} />
          </svg>
        )}
      </div>
    </div>
  );
}

function Inside({ box: { boxes, arrows }, lighting }: { box: Box; lighting: Lighting }): JSX.Element {
  const styleOf = ({ sources }: Arrow): string =>
    sources.some((id) => lighting.sources.has(id)) ? 'arrow lit' : 'arrow';
  return (
    <>
      {arrows.map((arrow) => (
        <path class={styleOf(arrow)} d={arrow.path}>
          <title>{arrow.notes.join('\n')}</title>
        </path>
      ))}
      {boxes.map((box) => (
        <State box={box} lighting={lighting} />
      ))}
      {arrows.map((arrow) => (
        <g class={styleOf(arrow)} transform={`translate(${arrow.x} ${arrow.y - arrow.height / 2})`}>
          <title>{arrow.notes.join('\n')}</title>
          <rect x={-arrow.width / 2} width={arrow.width} height={arrow.height} />
          {arrow.lines.map((line, index) => (
            <text y={(index + 0.5) * LINE_HEIGHT}>{line}</text>
          ))}
        </g>
      ))}
    </>
  );
}

function State({ box, lighting }: { box: Box & Point; lighting: Lighting }): JSX.Element {
  const { id, kind, label, notes, x, y, width, height, boxes } = box;
  const hover = kind === 'state' && {
    onPointerEnter: () => lighting.onHover(id),
    onPointerLeave: () => lighting.onHover(undefined),
  };
  const isRound = kind === 'start' || kind === 'history' || kind === 'connector';
  return (
    <g {...hover} class={lighting.active.has(id) ? `${kind} lit` : kind} transform={`translate(${x} ${y})`}>
      <title>{[label, ...notes].join('\n')}</title>
      <rect width={width} height={height} rx={isRound ? height / 2 : 7} />
      {kind === 'final' && <rect x={3} y={3} width={width - 6} height={height - 6} rx={4} />}
      <text x={boxes.length > 0 ? 10 : width / 2} y={boxes.length > 0 ? 14 : height / 2}>
        {label}
      </text>
      {boxes.length > 0 && (
        <g transform={`translate(0 ${TITLE_HEIGHT})`}>
          <Inside box={box} lighting={lighting} />
        </g>
      )}
    </g>
  );
}
