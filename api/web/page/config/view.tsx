import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { ObjectType } from '../../protocol.js';
import { words } from '../format.js';
import { usePolled } from '../server.js';
import { Choice, Empty, Search, Waiting } from '../widgets.js';
import { Form } from './form.js';

/** The path is a type, and then an object's ID, which is 0 for a new one. */
export function ConfigView({ path: [wanted, id] }: { path: string[] }): JSX.Element {
  const { answer: types, error } = usePolled('types', {});
  if (!types) return <Waiting error={error} />;
  const current = types.find(({ type }) => type === wanted)?.type ?? 'product';
  return (
    <>
      <nav class="card list" aria-label="Types">
        {types.map(({ type, count }) => (
          <Choice to={`configuration/${type}`} isCurrent={type === current}>
            <span class="name">{words(type)}</span>
            <span class="muted">{type !== 'product' && count}</span>
          </Choice>
        ))}
      </nav>
      <Objects key={current} type={current} id={id} />
    </>
  );
}

function Objects({ type, id }: { type: ObjectType; id: string | undefined }): JSX.Element {
  const [search, setSearch] = useState('');
  const { answer: section, error, refresh } = usePolled('section', { type, search, chosen: Number(id) || 0 });
  if (!section) return <Waiting error={error} />;
  const { about, fields, entries, matches, blank, chosen } = section;
  const entry = id === '0' ? blank : id ? chosen : entries[0];
  return (
    <>
      {blank && (
        <nav class="card list" aria-label={words(type)}>
          <div class="row">
            <Search label="Search" text={search} onChange={setSearch} />
            <a class="button" href={`#/configuration/${type}/0`}>
              Add
            </a>
          </div>
          {entries.map((each) => (
            <Choice key={each.id} to={`configuration/${type}/${each.id}`} isCurrent={each.id === entry?.id}>
              <span class="name">{each.title}</span>
            </Choice>
          ))}
          {matches === 0 && <Empty>{search ? 'None matches.' : 'None yet.'}</Empty>}
          {matches > entries.length && <Empty>Search to see {matches - entries.length} more.</Empty>}
        </nav>
      )}
      <section class="card detail">
        {entry ? (
          <Form key={entry.id} {...{ type, about, fields, entry }} onChanged={refresh} />
        ) : (
          <Empty>{about}</Empty>
        )}
      </section>
    </>
  );
}
