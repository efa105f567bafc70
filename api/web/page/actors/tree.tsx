import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { stateName } from '../format.js';
import { Choice, Empty, Search } from '../widgets.js';
import { type Actor, type ActorStream, summaryOf } from './stream.js';

const MAX_ROWS = 1000;
/** Milliseconds for which an actor is still listed after its end. */
const LINGER = 20_000;
/** What is below an actor of this depth, such as a PLCI, is listed only while one of them is chosen. */
const FOLD_DEPTH = 1;

const { compare } = new Intl.Collator('en', { numeric: true });

interface Row {
  readonly actor: Actor;
  readonly depth: number;
  /** What its address adds to its parent's. */
  readonly label: string;
  readonly mark: string;
}

function rowsOf(actors: readonly Actor[], isOpen: (family: readonly Actor[]) => boolean): Row[] {
  const ids = new Set(actors.map(({ id }) => id));
  const children = new Map<string | undefined, Actor[]>();
  const rank = ({ address }: Actor): number => (address.startsWith('controller/') ? 0 : 1);
  for (const actor of actors.toSorted((a, b) => rank(a) - rank(b) || compare(a.address, b.address))) {
    const parent = ids.has(actor.parentId ?? '') ? actor.parentId : undefined;
    if (!children.get(parent)?.push(actor)) children.set(parent, [actor]);
  }
  const below = (parent: Actor | undefined, depth: number): Row[] =>
    (children.get(parent?.id) ?? []).flatMap((actor) => {
      const [own, above] = [actor.address.split('/'), parent?.address.split('/') ?? []];
      const label = own.slice(own.findIndex((part, index) => part !== above[index])).join('/');
      const rows = below(actor, depth + 1);
      const isFolded = depth === FOLD_DEPTH && !isOpen([actor, ...rows.map((row) => row.actor)]);
      const mark = rows.length === 0 ? '' : isFolded ? '▸' : '▾';
      return [{ actor, depth, label, mark }, ...(isFolded ? [] : rows)];
    });
  return below(undefined, 0);
}

export function Tree({ stream, chosen }: { stream: ActorStream; chosen: Actor | undefined }): JSX.Element {
  const [search, setSearch] = useState('');
  const list = useRef<HTMLElement>(null);
  useEffect(() => list.current?.querySelector('[aria-current]')?.scrollIntoView({ block: 'nearest' }), [chosen]);
  const since = Math.min(Date.now(), chosen?.endedAt ?? Number.POSITIVE_INFINITY) - LINGER;
  const isListed = ({ address, endedAt = since }: Actor): boolean =>
    endedAt >= since && address.includes(search.trim());
  const rows = rowsOf(
    [...stream.actors.values()].filter(isListed),
    (family) => search !== '' || family.some((each) => each === chosen),
  );
  return (
    <nav ref={list} class="card list tree" aria-label="Actors">
      <Search label="Filter by address" text={search} onChange={setSearch} />
      {stream.lost > 0 && <p class="banner busy">This page fell behind, and lost {stream.lost} events.</p>}
      {!stream.isOpen && <Empty>Connecting…</Empty>}
      {stream.isOpen && rows.length === 0 && <Empty>No actor matches.</Empty>}
      {rows.slice(0, MAX_ROWS).map(({ actor, depth, label, mark }) => (
        <Choice key={actor.id} to={`actors/${actor.address}`} isCurrent={actor === chosen}>
          <span
            class={actor.endedAt ? 'name gone' : 'name'}
            style={{ paddingLeft: `${depth * 10}px` }}
            title={actor.address}
          >
            <i aria-hidden>{mark}</i>
            {label}
          </span>
          <span class="muted state">{actor.endedAt ? 'ended' : stateName(summaryOf(actor))}</span>
        </Choice>
      ))}
      {rows.length > MAX_ROWS && <Empty>Filter to see {rows.length - MAX_ROWS} more.</Empty>}
    </nav>
  );
}
