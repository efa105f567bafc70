import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { clockTime, stateName } from '../format.js';
import { Badge, Choice, Empty, Search } from '../widgets.js';
import { Statechart } from './chart.js';
import { type Actor, ActorStream, innermost } from './stream.js';

const REDRAW_MILLISECONDS = 100;
const MAX_ROWS = 1000;

// It runs from the start, so that an actor has its recent events by the time someone looks.
const stream = new ActorStream();

interface Row {
  readonly actor: Actor;
  readonly depth: number;
  readonly label: string;
}

/** Each actor below its parent, and named by what its address adds to the parent's. */
function treeOf(actors: readonly Actor[]): Row[] {
  const ids = new Set(actors.map(({ id }) => id));
  const children = new Map<string | undefined, Actor[]>();
  const { compare } = new Intl.Collator('en', { numeric: true });
  for (const actor of actors.toSorted((a, b) => compare(a.address, b.address))) {
    const parent = ids.has(actor.parentId ?? '') ? actor.parentId : undefined;
    if (!children.get(parent)?.push(actor)) children.set(parent, [actor]);
  }
  const below = (parent: Actor | undefined, depth: number): Row[] =>
    (children.get(parent?.id) ?? []).flatMap((actor) => {
      const [own, above] = [actor.address.split('/'), parent?.address.split('/') ?? []];
      const shared = own.findIndex((part, index) => part !== above[index]);
      return [{ actor, depth, label: own.slice(shared).join('/') }, ...below(actor, depth + 1)];
    });
  return below(undefined, 0);
}

/** Shows the latest actor with this address, so it goes on to the next call that has the same PLCI. */
export function ActorsView({ address }: { address: string }): JSX.Element {
  const [, setVersion] = useState(0);
  useEffect(() => {
    const timer = setInterval(() => setVersion(stream.version), REDRAW_MILLISECONDS);
    return () => clearInterval(timer);
  }, []);
  const [search, setSearch] = useState('');
  const actors = [...stream.actors.values()];
  const namesakes = actors.filter((each) => each.address === address);
  const kept = useRef<Actor | undefined>(undefined);
  const actor =
    namesakes.findLast(({ status }) => status === 'active') ??
    namesakes.at(-1) ??
    (kept.current?.address === address ? kept.current : undefined);
  kept.current = actor;
  const rows = treeOf(actors.filter((each) => each.address.includes(search.trim())));
  const tree = useRef<HTMLElement>(null);
  useEffect(() => tree.current?.querySelector('[aria-current]')?.scrollIntoView({ block: 'nearest' }), [actor]);
  return (
    <>
      <nav ref={tree} class="card list tree" aria-label="Actors">
        <Search label="Filter by address" text={search} onChange={setSearch} />
        {stream.lost > 0 && <p class="banner busy">This page fell behind, and lost {stream.lost} events.</p>}
        {!stream.isOpen && <Empty>Connecting…</Empty>}
        {stream.isOpen && rows.length === 0 && <Empty>No actor matches.</Empty>}
        {rows.slice(0, MAX_ROWS).map(({ actor: each, depth, label }) => (
          <Choice key={each.id} to={`actors/${each.address}`} isCurrent={each === actor}>
            <span
              class={each.status === 'active' ? 'name' : 'name gone'}
              style={{ paddingLeft: `${depth * 12}px` }}
              title={each.address}
            >
              {label}
            </span>
            <span class="muted state">{each.status === 'active' ? stateName(innermost(each.value)) : 'ended'}</span>
          </Choice>
        ))}
        {rows.length > MAX_ROWS && <Empty>Filter to see {rows.length - MAX_ROWS} more.</Empty>}
      </nav>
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
  return (
    <>
      <h3>
        <span class="name">{address}</span>
        <small />
        <Badge text={status} tone={status === 'active' ? 'good' : status === 'error' ? 'bad' : 'quiet'} />
      </h3>
      <div class="machine">
        <Statechart key={actor.definition} actor={actor} />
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
