import { type JSX, render } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { ActorsView } from './actors/view.js';
import { CallsView } from './calls.js';
import { ConfigView } from './config/view.js';
import { sentence } from './format.js';
import { OverviewView } from './overview.js';
import { ask, usePolled } from './server.js';
import { Action, Badge, Choice, Notify, type Tone, Waiting } from './widgets.js';

const VIEWS = ['overview', 'calls', 'actors', 'configuration'];
const NOTICE_MILLISECONDS = 6000;

/** The parts of the path after `#/`. */
function useRoute(): string[] {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => addEventListener('hashchange', () => setHash(location.hash)), []);
  return hash.split('/').slice(1);
}

function Dialler({ targets }: { targets: readonly string[] }): JSX.Element | null {
  const [chosen, setChosen] = useState('');
  const target = targets.includes(chosen) ? chosen : targets[0];
  if (target === undefined) return null;
  return (
    <div class="row">
      <select aria-label="Target" value={target} onChange={(event) => setChosen(event.currentTarget.value)}>
        {targets.map((name) => (
          <option value={name}>{name}</option>
        ))}
      </select>
      <Action
        key={target}
        label="Dial"
        style="primary"
        done={`Connected to ${target}`}
        run={() => ask('dial', { target })}
      />
    </div>
  );
}

function Page(): JSX.Element {
  const [wanted = '', ...path] = useRoute();
  const view = VIEWS.includes(wanted) ? wanted : 'overview';
  const { answer: overview, error, refresh } = usePolled('overview', {});
  const [notice, setNotice] = useState<{ text: string; tone: Tone }>();
  useEffect(() => {
    const timer = setTimeout(() => setNotice(undefined), NOTICE_MILLISECONDS);
    return () => clearTimeout(timer);
  }, [notice]);
  useEffect(() => {
    document.title = `${sentence(view)} · ${overview?.name ?? 'Capitan'}`;
  }, [view, overview?.name]);
  const notify = (text: string, tone: Tone): void => {
    setNotice({ text, tone });
    refresh();
  };
  return (
    <Notify.Provider value={notify}>
      <header>
        <h1 title={overview && `Capitan ${overview.version}`}>
          Capitan <small>{overview?.name}</small>
        </h1>
        <nav aria-label="Views">
          {VIEWS.map((each) => (
            <Choice to={each} isCurrent={each === view}>
              {sentence(each)}
            </Choice>
          ))}
        </nav>
        <Badge text={error ? 'offline' : 'live'} tone={error ? 'bad' : 'good'} />
        <Dialler targets={overview?.targets ?? []} />
      </header>
      {error && (
        <p class="banner bad" role="alert">
          {sentence(error)}. What you see may be out of date.
        </p>
      )}
      <main class={view}>
        {view === 'overview' && (overview ? <OverviewView overview={overview} /> : <Waiting error={error} />)}
        {view === 'calls' && <CallsView path={path} />}
        {view === 'actors' && <ActorsView address={path.join('/')} />}
        {view === 'configuration' && <ConfigView path={path} />}
      </main>
      <div role="status">{notice && <p class={`notice ${notice.tone}`}>{notice.text}</p>}</div>
    </Notify.Provider>
  );
}

render(<Page />, document.body);
