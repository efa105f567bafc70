import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { clockTime, stateName } from '../format.js';
import { Badge, Empty } from '../widgets.js';
import { Statechart } from './chart.js';
import { type Actor, ActorStream } from './stream.js';
import { Tree } from './tree.js';

const REDRAW_MILLISECONDS = 100;

// It runs from the start, so that an actor has its recent events by the time someone looks.
const stream = new ActorStream();

/** Shows the latest actor with this address, so it goes on to the next call that has the same PLCI. */
export function ActorsView({ address }: { address: string }): JSX.Element {
  const [, setVersion] = useState(0);
  useEffect(() => {
    const timer = setInterval(() => setVersion(stream.version), REDRAW_MILLISECONDS);
    return () => clearInterval(timer);
  }, []);
  const namesakes = [...stream.actors.values()].filter((each) => each.address === address);
  const kept = useRef<Actor | undefined>(undefined);
  const actor =
    namesakes.findLast(({ status }) => status === 'active') ??
    namesakes.at(-1) ??
    (kept.current?.address === address ? kept.current : undefined);
  kept.current = actor;
  return (
    <>
      <Tree stream={stream} chosen={actor} />
      <section class="card detail" aria-label="Statechart">
        {actor ? (
          <Details actor={actor} />
        ) : (
          <Empty>
            {address
              ? `No actor is at ${address} now. The next one will show here.`
              : 'Choose an actor to see its statechart.'}
          </Empty>
        )}
      </section>
    </>
  );
}

function Details({ actor }: { actor: Actor }): JSX.Element {
  const { address, status, steps } = actor;
  const [isZoomed, setZoomed] = useState(false);
  return (
    <>
      <h3>
        <span class="name">{address}</span>
        <small />
        <button type="button" onClick={() => setZoomed(!isZoomed)}>
          {isZoomed ? 'Fit' : 'Zoom in'}
        </button>
        <Badge text={status} tone={status === 'active' ? 'good' : status === 'error' ? 'bad' : 'quiet'} />
      </h3>
      <div class="machine">
        <Statechart key={actor.address} actor={actor} isZoomed={isZoomed} />
        <ol class="scroll events" aria-label="Recent events" tabIndex={0}>
          {steps.length === 0 && <Empty>No event since this page was opened.</Empty>}
          {steps.map(({ time, event, entered }) => (
            <li>
              <code>{event.replace(/^xstate\.after\.([^.]+).*/, 'after $1')}</code>
              <time class="muted">{`${clockTime(time)}.${String(Math.floor(time) % 1000).padStart(3, '0')}`}</time>
              {entered && <b>→ {stateName(entered)}</b>}
            </li>
          ))}
        </ol>
      </div>
    </>
  );
}
