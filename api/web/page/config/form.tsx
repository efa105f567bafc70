import type { JSX } from 'preact';
import { useContext, useEffect, useRef, useState } from 'preact/hooks';
import type { Entry, Failure, Field, ObjectType, Value } from '../../protocol.js';
import { sentence, words } from '../format.js';
import { ask, failureOf } from '../server.js';
import { Action, Notify } from '../widgets.js';

/** What the user has typed, by attribute. Only that is sent, so that others' changes to the rest stand. */
type Edits = Readonly<Record<string, string | undefined>>;

interface FormProps {
  readonly type: ObjectType;
  readonly about: string;
  readonly fields: readonly Field[];
  readonly entry: Entry;
  readonly onChanged: () => void;
}

const SHOWN_AS: Record<string, string> = { true: 'yes', false: 'no' };

function textOf(value: Value | undefined): string {
  return typeof value === 'object' ? JSON.stringify(value) : String(value ?? '');
}

/** A map that is not JSON goes as text, and the server says what it expects. */
function valueFor({ kind }: Field, text: string): unknown {
  try {
    return kind === 'map' ? JSON.parse(text) : text;
  } catch {
    return text;
  }
}

export function Form({ type, about, fields, entry, onChanged }: FormProps): JSX.Element {
  const { id, title, isLocked } = entry;
  const notify = useContext(Notify);
  const form = useRef<HTMLFormElement>(null);
  const [edits, setEdits] = useState<Edits>({});
  const [failure, setFailure] = useState<Failure>();
  useEffect(() => form.current?.querySelector<HTMLElement>('[aria-invalid=true]')?.focus(), [failure]);
  const changes = fields.flatMap((field) => {
    const text = edits[field.name];
    return text === undefined ? [] : [[field.name, valueFor(field, text)] as const];
  });
  const discard = (): void => {
    setEdits({});
    setFailure(undefined);
  };
  const show = (path: string): void => {
    location.hash = `#/configuration/${path}`;
    onChanged();
  };
  const save = async (): Promise<void> => {
    show(`${type}/${await ask('save', { type, id, changes: Object.fromEntries(changes) })}`);
    discard();
    notify('Saved', 'good');
  };
  const submit = (event: Event): void => {
    event.preventDefault();
    save().catch((error: unknown) => setFailure(failureOf(error)));
  };
  return (
    <form ref={form} onSubmit={submit} autocomplete="off">
      <h3>
        <span class="name">{type === 'product' ? 'Product' : title || 'New'}</span>
        <small>{about}</small>
      </h3>
      {isLocked && <p class="banner busy">A program has locked this through the NW API.</p>}
      <div class="scroll">
        <fieldset disabled={isLocked}>
          {fields.map((field) => (
            <Setting
              key={field.name}
              {...{ field, entry }}
              edit={edits[field.name]}
              problem={failure?.attribute === field.name ? failure.problem : undefined}
              onEdit={(text) => setEdits((earlier) => ({ ...earlier, [field.name]: text }))}
            />
          ))}
        </fieldset>
      </div>
      {!isLocked && (
        <footer class="row">
          <button type="submit" class="primary" disabled={changes.length === 0}>
            Save
          </button>
          <button type="button" disabled={changes.length === 0} onClick={discard}>
            Discard
          </button>
          <span class="problem" role="alert">
            {failure?.error}
          </span>
          {id > 0 && (type === 'ipFilterRules' || type === 'ipxSapFilterRules') && (
            <Action label="Move up" done="Moved" run={() => ask('raise', { type, id }).then(onChanged)} />
          )}
          {id > 0 && type !== 'product' && (
            <Delete title={title} run={() => ask('remove', { type, id }).then(() => show(type))} />
          )}
        </footer>
      )}
    </form>
  );
}

function Delete({ title, run }: { title: string; run: () => Promise<void> }): JSX.Element {
  const [isAsking, setAsking] = useState(false);
  return (
    <>
      <button type="button" class={isAsking ? undefined : 'danger'} onClick={() => setAsking(!isAsking)}>
        {isAsking ? 'Keep' : 'Delete…'}
      </button>
      {isAsking && <Action label="Delete for good" style="danger" done={`Deleted ${title}`} run={run} />}
    </>
  );
}

interface SettingProps {
  readonly field: Field;
  readonly entry: Entry;
  readonly edit: string | undefined;
  readonly problem: string | undefined;
  readonly onEdit: (text: string | undefined) => void;
}

function Setting({ field, entry, edit, problem, onEdit }: SettingProps): JSX.Element {
  const { name, kind, choices, suggestions } = field;
  const isStoredSecret = entry.secrets.includes(name);
  const fallback = textOf(entry.fallbacks[name]);
  const control = {
    id: name,
    title: sentence(field.expected),
    value: edit ?? textOf(entry.values[name]),
    required: field.isRequired,
    'aria-invalid': problem !== undefined,
    'aria-describedby': `${name}-about`,
    // An empty password field means that the stored one stays.
    onInput: ({ currentTarget: { value } }: { currentTarget: { value: string } }) =>
      onEdit(kind === 'secret' && value === '' ? undefined : value),
  };
  const secretState = !isStoredSecret ? 'not set' : edit === '' ? 'will be removed' : 'set; type to replace';
  return (
    <div class={edit === undefined ? 'setting' : 'setting edited'}>
      <label for={name}>{words(name)}</label>
      <div class="row">
        {choices ? (
          <select {...control} class={control.value ? undefined : 'muted'}>
            <option value="">{fallback && `${SHOWN_AS[fallback] ?? fallback} (default)`}</option>
            {choices.map((choice) => (
              <option value={choice}>{SHOWN_AS[choice] ?? choice}</option>
            ))}
          </select>
        ) : kind === 'secret' ? (
          <input {...control} type="password" autocomplete="new-password" placeholder={secretState} />
        ) : kind === 'paragraph' ? (
          <textarea {...control} />
        ) : (
          <input {...control} list={suggestions && `${name}-names`} placeholder={fallback} spellcheck={false} />
        )}
        {isStoredSecret && (
          <button type="button" onClick={() => onEdit('')}>
            Remove
          </button>
        )}
        {suggestions && (
          <datalist id={`${name}-names`}>
            {suggestions.map((each) => (
              <option value={each} />
            ))}
          </datalist>
        )}
      </div>
      <span id={`${name}-about`} class={problem ? 'problem' : 'muted'}>
        {problem ? `${sentence(problem)}.` : field.about.replaceAll('`', '')}
      </span>
    </div>
  );
}
