import type { JSX } from 'preact';
import type { Tunnel } from '../protocol.js';
import { size } from './format.js';
import { ask } from './server.js';
import { Action, Badge, Empty, Panel, Table } from './widgets.js';

export function Tunnels({ tunnels, unlisted }: { tunnels: readonly Tunnel[]; unlisted: number }): JSX.Element {
  const isOneOfSeveral = (tunnel: Tunnel): boolean =>
    tunnels.some((other) => other !== tunnel && other.peer === tunnel.peer && other.user === tunnel.user);
  return (
    <Panel title="IPsec tunnels">
      <Table
        rows={tunnels}
        keyOf={({ peer, user, remoteHost, remoteId, assignedAddress }) =>
          JSON.stringify([peer, user, remoteHost, remoteId, assignedAddress])
        }
        empty=""
        columns={[
          ['Peer', (tunnel) => <span title={titleOf(tunnel)}>{titleOf(tunnel)}</span>, 'name'],
          [
            'State',
            ({ state, problem }) => <Badge text={state} tone={state === 'down' && problem ? 'bad' : undefined} />,
          ],
          ['Role', ({ role, ikeVersion }) => `${role}, IKEv${ikeVersion}`],
          ['Host', ({ remoteHost }) => remoteHost ?? '–'],
          ['Address', ({ assignedAddress }) => assignedAddress ?? '–'],
          ['Policies', ({ policies, problem }) => <Policies {...{ policies, problem }} />, 'wide'],
          ['Data', ({ bytesIn, bytesOut }) => size(bytesIn + bytesOut), 'number'],
          ['', (tunnel) => <Actions tunnel={tunnel} isOneOfSeveral={isOneOfSeveral(tunnel)} />, 'actions'],
        ]}
      />
      {unlisted > 0 && <Empty>“capitan status” lists {unlisted} more.</Empty>}
    </Panel>
  );
}

function titleOf({ peer, user }: Tunnel): string {
  return user === undefined ? peer : `${user} at ${peer}`;
}

function Policies({ policies, problem }: Pick<Tunnel, 'policies' | 'problem'>): JSX.Element {
  return (
    <>
      {policies.join(', ') || (!problem && '–')}
      {problem && <div class="problem">{problem}</div>}
    </>
  );
}

/** Tunnels are ended by the name of their peer or user, so those that share it go together. */
function Actions({ tunnel, isOneOfSeveral }: { tunnel: Tunnel; isOneOfSeveral: boolean }): JSX.Element | null {
  const { peer, user, role, state } = tunnel;
  const name = user ?? peer;
  if (state !== 'down') {
    return (
      <Action
        key="hang-up"
        label={isOneOfSeveral ? 'Hang up all' : 'Hang up'}
        style="danger"
        done={`The tunnel to ${name} has ended`}
        run={() => ask('hangUpTunnels', { kind: user === undefined ? 'peer' : 'user', name })}
      />
    );
  }
  if (role === 'gateway') return null;
  return (
    <Action key="dial" label="Dial" done={`The tunnel to ${peer} is up`} run={() => ask('dialTunnel', { peer })} />
  );
}
