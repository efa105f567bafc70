import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { CallSummary, Ladder } from '../protocol.js';
import { clockTime, duration, plciAddress, sentence } from './format.js';
import { usePolled } from './server.js';
import { Badge, Choice, Empty, Search, Waiting } from './widgets.js';

const LANES = ['application', 'controller', 'peer'];

function titleOf({ peer, direction, callingNumber, calledNumber }: CallSummary): string {
  return direction === 'incoming' ? `↙ ${peer ?? (callingNumber || 'unknown')}` : `↗ ${peer ?? calledNumber}`;
}

function Outcome({ end, connectedAt }: CallSummary): JSX.Element {
  if (!end) return <Badge text={connectedAt ? 'up' : 'connecting'} />;
  return <Badge text={end.cause} tone={end.isFailure ? 'bad' : 'quiet'} />;
}

/** The path is a call's id, or `connection` and the id of the connection whose latest call is wanted. */
export function CallsView({ path: [id, connection] }: { path: string[] }): JSX.Element {
  const { answer: calls, error } = usePolled('calls', {});
  const [search, setSearch] = useState('');
  if (!calls) return <Waiting error={error} />;
  const chosen = connection ? calls.find((call) => call.connection === Number(connection))?.id : Number(id);
  const textOf = (call: CallSummary): string =>
    `${titleOf(call)} ${call.callingNumber} ${call.calledNumber} ${call.end?.cause ?? ''}`;
  const shown = calls.filter((call) => textOf(call).toLowerCase().includes(search.toLowerCase()));
  return (
    <>
      <nav class="card list" aria-label="Recent calls">
        <Search label="Filter by peer, number or cause" text={search} onChange={setSearch} />
        {shown.length === 0 && <Empty>{calls.length === 0 ? 'No call yet.' : 'No call matches.'}</Empty>}
        {shown.map((call) => (
          <Choice key={call.id} to={`calls/${call.id}`} isCurrent={call.id === chosen}>
            <span class="muted">{clockTime(call.startedAt)}</span>
            <span class="name">{titleOf(call)}</span>
            <Outcome {...call} />
          </Choice>
        ))}
      </nav>
      <section class="card detail" aria-label="Ladder">
        {chosen ? (
          <Call key={chosen} id={chosen} />
        ) : (
          <Empty>
            {connection ? 'None of the recent calls is of that connection.' : 'Choose a call to see its messages.'}
          </Empty>
        )}
      </section>
    </>
  );
}

function Call({ id }: { id: number }): JSX.Element {
  const { answer: call, error } = usePolled('ladder', { id });
  if (!call) return <Waiting error={error} />;
  const { controller, plci, callingNumber, calledNumber, startedAt, endedAt, end } = call;
  return (
    <>
      <h3>
        <span class="name">{titleOf(call)}</span>
        <small>
          {callingNumber && `from ${callingNumber} `}
          {calledNumber && `to ${calledNumber} `}
          on controller {controller}, at {clockTime(startedAt)}
          {endedAt && `, for ${duration(endedAt - startedAt)}`}
        </small>
        {!end && <a href={`#/actors/${plciAddress(controller, plci)}`}>Statechart</a>}
        <Outcome {...call} />
      </h3>
      {end && <p class={`banner ${end.isFailure ? 'bad' : 'quiet'}`}>{sentence(end.detail)}</p>}
      <Steps {...call} />
    </>
  );
}

function Steps({ steps, omitted }: Ladder): JSX.Element {
  return (
    <div class="scroll" tabIndex={0}>
      <table class="ladder">
        <thead>
          <tr>
            <th class="number">ms</th>
            <th class="lanes">
              <div>
                {LANES.map((lane) => (
                  <span>{sentence(lane)}</span>
                ))}
              </div>
            </th>
            <th>Details</th>
          </tr>
        </thead>
        <tbody>
          {steps.map(({ at, from, to, protocol, label, detail, isFailure }, index) => (
            <>
              {index === omitted?.before && (
                <tr>
                  <td colSpan={3} class="empty">
                    {omitted.count} steps are left out
                  </td>
                </tr>
              )}
              <tr class={isFailure ? 'failure' : protocol === 'CAPI' ? 'capi' : 'ppp'}>
                <td class="number">{Math.round(at).toLocaleString('en')}</td>
                <td class="lanes">
                  <div class={`step from-${from} to-${to}`} title={`${from} to ${to}`}>
                    <span>{label}</span>
                  </div>
                </td>
                <td>{detail}</td>
              </tr>
            </>
          ))}
        </tbody>
      </table>
    </div>
  );
}
