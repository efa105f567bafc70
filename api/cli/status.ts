import type { Command } from 'commander';
import type { Counters } from '../../actors/capi/counters.js';
import type { Tunnel } from '../../actors/ipsec/tunnels.js';
import type { IpxStatus } from '../../actors/ipx/contract.js';
import type { Connection } from '../../actors/router/connection.js';
import type { Status } from '../../actors/system.js';
import { CONTROL } from '../control/protocol.js';
import { examples, jsonOption, stateDirOption } from './options.js';
import { report, table } from './output.js';
import { idOf, withDaemon } from './steer.js';

const TUNNEL_HEADS = ['PEER', 'ROLE', 'STATE', 'HOST', 'USER', 'ADDRESS', 'POLICIES', 'IN', 'OUT', 'PROBLEM'];

export function addStatus(program: Command): void {
  program
    .command('status')
    .description('show the workers, controllers, CAPI applications and PPP connections')
    .addOption(stateDirOption())
    .addOption(jsonOption())
    .addHelpText('after', examples('capitan status', 'capitan status --state-dir /var/lib/capitan --json'))
    .action(async (options: { stateDir: string; json?: boolean }) => {
      const status = await withDaemon(options, (daemon) => daemon.ask(CONTROL).status());
      report(options.json, status, statusLines(status));
    });
}

function statusLines({
  modules,
  workers,
  controllers,
  applications,
  connections,
  tunnels,
  budgets,
  forwarding,
  ipx,
  hosts = [],
}: Status): string[] {
  const traffic = ({ sent, received }: Counters): string[] => [
    `${sent.control}+${sent.data}`,
    `${received.control}+${received.data}`,
  ];
  return [
    `Modules: ${modules.join(', ') || 'none'}`,
    '',
    ...tableIfAny(
      'Hosts',
      ['NAME', 'STATE'],
      hosts.map(({ name, state }) => [name, state]),
    ),
    ...table(
      'Workers',
      ['WORKER', 'STATE', 'RESTARTS'],
      workers.map((each) => [each.number, each.state, each.restarts]),
    ),
    ...table(
      'Controllers (messages: control+data)',
      ['NUMBER', 'DRIVER', 'STATE', 'WORKER', 'SENT', 'RECEIVED', 'SUMMARY'],
      controllers.map((each) => [each.number, each.driver, each.state, each.worker, ...traffic(each), each.summary]),
    ),
    ...table(
      'Applications',
      ['ID', 'NAME', 'WORKER', 'SENT', 'RECEIVED'],
      applications.map((each) => [each.id, each.name, each.worker, ...traffic(each)]),
    ),
    ...table(
      'Connections',
      ['ID', 'PEER', 'DIRECTION', 'STATE', 'CONTROLLER', 'NUMBER', 'LINES', 'ADDRESS', 'SECONDS', 'WOKEN BY'],
      connections.map(connectionRow),
    ),
    ...tableIfAny('Tunnels', TUNNEL_HEADS, tunnels.map(tunnelRow)),
    ...(ipx ? ipxLines(ipx) : []),
    ...tableIfAny(
      'Budgets',
      ['OWNER', 'PERIOD', 'OF', 'USED', 'LIMIT', 'RENEWS'],
      budgets.map(({ owner, period, measure, used, limit, renewsAt }) => {
        return [owner, period, measure, Math.floor(used), limit, new Date(renewsAt).toISOString()];
      }),
    ),
    ...tableIfAny(
      'Filters',
      ['SET', 'RULE', 'HITS'],
      Object.entries(forwarding.filters).flatMap(([set, { rules, unmatched }]) =>
        [...Object.entries(rules), ['(no rule)', unmatched]].map((hits) => [set, ...hits]),
      ),
    ),
    ...tableIfAny('Dropped packets', ['REASON', 'PACKETS'], Object.entries(forwarding.drops)),
  ].slice(0, -1);
}

function ipxLines({ lans, routes, services, drops }: IpxStatus): string[] {
  return [
    ...tableIfAny(
      'IPX LANs that are down',
      ['NAME', 'PROBLEM'],
      lans.flatMap(({ name, problem }) => (problem ? [[name, problem]] : [])),
    ),
    ...tableIfAny(
      'IPX routes',
      ['NETWORK', 'VIA', 'HOPS', 'TICKS'],
      routes.map(({ network, via = '(dial-in)', hops, ticks }) => [network, via, hops, ticks]),
    ),
    ...tableIfAny(
      'IPX services',
      ['NAME', 'TYPE', 'ADDRESS', 'HOPS'],
      services.map(({ name, type, address, hops }) => [name, type, address, hops]),
    ),
    ...tableIfAny('Dropped IPX packets', ['REASON', 'PACKETS'], Object.entries(drops)),
  ];
}

function tableIfAny(...[title, head, rows]: Parameters<typeof table>): string[] {
  return rows.length > 0 ? table(title, head, rows) : [];
}

function connectionRow(connection: Connection): (string | number)[] {
  const { peer = '-', direction, state, controller, number, remoteAddress, hasIpx, startedAt } = connection;
  return [
    idOf(connection),
    peer,
    direction,
    state,
    controller,
    number || '-',
    connection.links.length,
    [remoteAddress, hasIpx && 'IPX'].filter(Boolean).join(',') || '-',
    Math.round((Date.now() - startedAt) / 1000),
    connection.wokenBy,
  ];
}

function tunnelRow(tunnel: Tunnel): (string | number)[] {
  const { peer, role, state, remoteHost = '-', user = '-', assignedAddress = '-', policies, problem = '' } = tunnel;
  return [
    peer,
    role,
    state,
    remoteHost,
    user,
    assignedAddress,
    policies.join(',') || '-',
    tunnel.bytesIn,
    tunnel.bytesOut,
    problem,
  ];
}
