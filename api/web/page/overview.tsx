import type { JSX } from 'preact';
import { useRef } from 'preact/hooks';
import type { Connection, ControllerView, Overview } from '../protocol.js';
import { clockTime, duration, plciAddress, sentence, size, stateName } from './format.js';
import { ask } from './server.js';
import { Tunnels } from './tunnels.js';
import { Action, Badge, type Column, Empty, Panel, Table } from './widgets.js';

/** Rates are taken over so many overviews. */
const RATE_SPAN = 4;
const ORDERLY_ENDS = new Set(['local-request', 'peer-request', 'short-hold', 'not-needed']);

const HOST: Column<Connection> = ['Host', ({ host }) => host];
const ADDRESS: Column<Connection> = [
  'Address',
  ({ remoteAddress, hasIpx }) => [remoteAddress, hasIpx && 'IPX'].filter(Boolean).join(', ') || '–',
];
const COST: Column<Connection> = ['Units', ({ chargeUnits }) => chargeUnits, 'number'];
const DATA: Column<Connection> = ['Data', (each) => size(each.bytesSent + each.bytesReceived), 'number'];

export function OverviewView({ overview }: { overview: Overview }): JSX.Element {
  const { workers, controllers, connections, unlisted, tunnels, unlistedTunnels, ended, budgets, now } = overview;
  const { hosts } = overview;
  const isOwn = ({ host }: Connection): boolean => host === hosts[0]?.name;
  const recent = useRef<Overview[]>([]);
  if (recent.current.at(-1) !== overview) recent.current = [...recent.current, overview].slice(-RATE_SPAN);
  const [earlier = overview] = recent.current;
  const rate = (connection: Connection, bytes: 'bytesSent' | 'bytesReceived'): string => {
    // Another host's counts are renewed too seldom for a rate.
    if (!isOwn(connection) || now <= earlier.now) return '–';
    const before = earlier.connections.find((each) => isOwn(each) && each.id === connection.id)?.[bytes] ?? 0;
    return (((connection[bytes] - before) * 8) / (now - earlier.now)).toFixed(1);
  };
  const mainThread = { number: 0, state: 'running', restarts: 0 };
  const threads =
    workers.length === 0 || controllers.some(({ worker }) => worker === 0) ? [mainThread, ...workers] : workers;
  return (
    <>
      {hosts.length > 0 && (
        <Panel title="Hosts">
          <Table
            rows={hosts}
            keyOf={({ name }) => name}
            empty=""
            columns={[
              ['Host', ({ name }) => name, 'name'],
              ['State', ({ state }) => <Badge text={state} />, 'wide'],
            ]}
          />
        </Panel>
      )}
      <Panel title="Workers and B channels">
        <div class="workers">
          {threads.map(({ number, state, restarts }) => {
            const own = controllers.filter(({ worker }) => worker === number);
            return (
              <div class="card">
                <h3>
                  {number === 0 ? 'Main thread' : `Worker ${number}`}
                  <small>{restarts > 0 && `restarts: ${restarts}`}</small>
                  <Badge text={state} />
                </h3>
                {own.length === 0 ? <Empty>No controller</Empty> : own.map((each) => <Controller {...each} />)}
              </div>
            );
          })}
        </div>
      </Panel>
      <Panel title="Connections">
        <Table
          rows={connections}
          keyOf={({ id, host = '' }) => `${host} ${id}`}
          empty="No PPP connection. Dial a target, or wait for a caller."
          columns={[
            ['Peer', (each) => <Peer {...each} isOwn={isOwn(each)} />, 'name'],
            ...(hosts.length > 0 ? [HOST] : []),
            [
              'State',
              ({ state, end }) => (
                <span title={end?.detail}>
                  <Badge text={state} />
                </span>
              ),
            ],
            ADDRESS,
            ['Security', securityOf],
            ['Lines', ({ links }) => links.length, 'number'],
            ['kbit/s out', (each) => rate(each, 'bytesSent'), 'number'],
            ['kbit/s in', (each) => rate(each, 'bytesReceived'), 'number'],
            COST,
            ['Time', ({ startedAt }) => duration(now - startedAt), 'number'],
            ['', (each) => <Actions {...each} />, 'actions'],
          ]}
        />
        {unlisted > 0 && <Empty>“capitan status” lists {unlisted} older ones as well.</Empty>}
      </Panel>
      {tunnels.length > 0 && <Tunnels tunnels={tunnels} unlisted={unlistedTunnels} />}
      <Panel title="Ended">
        <Table
          rows={ended}
          keyOf={({ id }) => id}
          empty="No connection has ended since this server started."
          columns={[
            ['Peer', (each) => <Peer {...each} isOwn />, 'name'],
            [
              'Cause',
              ({ end }) => end && <Badge text={end.cause} tone={ORDERLY_ENDS.has(end.cause) ? 'quiet' : 'bad'} />,
            ],
            ['Reason', ({ end }) => sentence(end?.detail ?? ''), 'wide'],
            DATA,
            COST,
            ['Time', ({ startedAt, endedAt }) => duration(endedAt - startedAt), 'number'],
            ['Ended', ({ endedAt }) => clockTime(endedAt), 'number'],
          ]}
        />
      </Panel>
      {budgets.length > 0 && (
        <Panel title="Budgets">
          <Table
            rows={budgets}
            keyOf={({ owner, period, measure }) => `${owner} ${period} ${measure}`}
            empty=""
            columns={[
              ['Owner', ({ owner }) => owner, 'name'],
              ['Budget', ({ period, measure }) => `${period} ${measure}`],
              ['', ({ used, limit }) => <meter value={used} max={limit} high={limit * 0.8} />, 'wide'],
              ['Used', ({ used, limit }) => `${Math.floor(used)} of ${limit}`, 'number'],
              ['Renews', ({ renewsAt }) => new Date(renewsAt).toLocaleString('en-GB'), 'number'],
            ]}
          />
        </Panel>
      )}
    </>
  );
}

/** Only this host's calls are in the history, and so have a link. */
function Peer({ id, peer, number, direction, isOwn }: Connection & { isOwn: boolean }): JSX.Element {
  const name = peer ?? (number || 'unknown');
  return (
    <>
      <span class="muted" title={direction}>
        {direction === 'incoming' ? '↙ ' : '↗ '}
      </span>
      {isOwn ? <a href={`#/calls/connection/${id}`}>{name}</a> : name}
    </>
  );
}

function Controller({ number, driver, msn, state, channels, calls }: ControllerView): JSX.Element {
  return (
    <div class="controller">
      <a href={`#/actors/controller/${number}`}>Controller {number}</a>
      <span class="muted">{[driver, msn].filter(Boolean).join(' · ')}</span>
      <span class="channels">
        {calls.map(({ plci, state: callState }) => (
          <a
            key={plci}
            class={callState.endsWith('P-ACT') ? 'good' : 'busy'}
            href={`#/actors/${plciAddress(number, plci)}`}
            title={`${plciAddress(number, plci)}: ${stateName(callState)}`}
          />
        ))}
        {Array.from({ length: channels - calls.length }, () => (
          <i />
        ))}
      </span>
      {state === 'running' ? (
        <span class="muted number">{`${calls.length} of ${channels}`}</span>
      ) : (
        <Badge text={state} />
      )}
    </div>
  );
}

function securityOf({ authentication, encryption }: Connection): string {
  if (!authentication) return '–';
  const login = authentication === 'disabled' ? [] : [authentication.toUpperCase()];
  return [...login, encryption ? `Twofish-${encryption}` : 'no cipher'].join(', ');
}

function Actions({ id, host, peer = '', state, authentication, encryption }: Connection): JSX.Element {
  const canChallenge = state === 'up' && authentication !== 'disabled' && authentication !== 'pap';
  return (
    <>
      {state === 'up' && encryption && (
        <Action label="Rekey" done={`Changing the key for ${peer}`} run={() => ask('rekey', { peer })} />
      )}
      {canChallenge && (
        <Action label="Re-authenticate" done={`Challenging ${peer}`} run={() => ask('reauthenticate', { peer })} />
      )}
      <Action
        label="Hang up"
        style="danger"
        done={`Connection ${id} has ended`}
        run={() => ask('hangUp', { id, host })}
      />
    </>
  );
}
