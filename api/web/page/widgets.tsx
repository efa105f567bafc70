import { type ComponentChildren, createContext, type JSX } from 'preact';
import { useContext, useState } from 'preact/hooks';
import { sentence } from './format.js';
import { failureOf } from './server.js';

export type Tone = 'good' | 'busy' | 'bad' | 'quiet';

const TONES: Record<string, Tone> = {
  running: 'good',
  up: 'good',
  'this host': 'good',
  present: 'good',
  suspended: 'quiet',
  down: 'quiet',
  ended: 'quiet',
  restarting: 'bad',
  abandoned: 'bad',
  away: 'bad',
  'cut off': 'bad',
};

/** Tells the user how something went. */
export const Notify = createContext<(text: string, tone: Tone) => void>(() => {});

export function Badge({ text, tone = TONES[text] ?? 'busy' }: { text: string; tone?: Tone }): JSX.Element {
  return <span class={`badge ${tone}`}>{text}</span>;
}

export function Empty({ children }: { children: ComponentChildren }): JSX.Element {
  return <p class="empty">{children}</p>;
}

/** In place of an answer that has not come. */
export function Waiting({ error }: { error?: string }): JSX.Element {
  return <Empty>{error ? `${sentence(error)}.` : 'Loading…'}</Empty>;
}

export function Panel({ title, children }: { title: string; children: ComponentChildren }): JSX.Element {
  return (
    <section aria-label={title}>
      <h2>{title}</h2>
      {children}
    </section>
  );
}

/** A link in a list, of which one is the current. */
export function Choice(props: { to: string; isCurrent: boolean; children: ComponentChildren }): JSX.Element {
  return (
    <a href={`#/${props.to}`} aria-current={props.isCurrent ? 'page' : undefined}>
      {props.children}
    </a>
  );
}

export function Search(props: { label: string; text: string; onChange: (text: string) => void }): JSX.Element {
  const { label, text, onChange } = props;
  return (
    <input
      type="search"
      aria-label={label}
      placeholder={label}
      value={text}
      onInput={(event) => onChange(event.currentTarget.value)}
    />
  );
}

export type Column<Row> = readonly [head: string, cell: (row: Row) => ComponentChildren, style?: string];

export function Table<Row>(props: {
  rows: readonly Row[];
  columns: readonly Column<Row>[];
  keyOf: (row: Row) => string | number;
  empty: string;
}): JSX.Element {
  const { rows, columns, keyOf, empty } = props;
  return (
    <div class="card table">
      {rows.length === 0 ? (
        <Empty>{empty}</Empty>
      ) : (
        <table>
          <thead>
            <tr>
              {columns.map(([head, , style]) => (
                <th class={style}>{head}</th>
              ))}
            </tr>
          </thead>
          <tbody>
            {rows.map((row) => (
              <tr key={keyOf(row)}>
                {columns.map(([, cell, style]) => (
                  <td class={style}>{cell(row)}</td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      )}
    </div>
  );
}

/** A button that waits for its request. It then shows `done`, or why the request failed. */
export function Action(props: {
  label: string;
  done: string;
  run: () => Promise<unknown>;
  style?: string;
}): JSX.Element {
  const notify = useContext(Notify);
  const [isBusy, setBusy] = useState(false);
  const press = async (): Promise<void> => {
    if (isBusy) return;
    setBusy(true);
    await props.run().then(
      () => notify(props.done, 'good'),
      (error: unknown) => notify(sentence(failureOf(error).error), 'bad'),
    );
    setBusy(false);
  };
  return (
    <button type="button" class={props.style} aria-busy={isBusy} onClick={() => void press()}>
      {props.label}
    </button>
  );
}
