import type { Command } from 'commander';
import type { Counters } from '../../actors/capi/counters.js';
import type { IpxStatus } from '../../actors/ipx/contract.js';
import { connectLocally, type LocalPeer } from '../../actors/local-socket.js';
import type { Connection } from '../../actors/router/connection.js';
import type { Status } from '../../actors/system.js';
import { readHostName } from '../../config/store/open.js';
import { CONTROL, CONTROL_SOCKET } from '../control/protocol.js';
import { examples, jsonOption, stateDirOption } from './options.js';
import { report, table } from './output.js';
import { describeTunnel, TUNNEL_HEADS, tunnelRow } from './tunnels.js';

interface Options {
  readonly stateDir: string;
  readonly json?: boolean;
}

/** The commands that look at a running daemon, or steer it. */
export function addSteering(program: Command): void {
  const add = (name: string, description: string, ...samples: string[]): Command =>
    program
      .command(name)
      .description(description)
      .addOption(stateDirOption())
      .addHelpText('after', examples(...samples));

  add(
    'status',
    'show the workers, controllers, applications and connections',
    'capitan status',
    'capitan status --json',
  )
    .addOption(jsonOption())
    .action(async (options: Options) => {
      const status = await withDaemon(options, (daemon) => daemon.ask(CONTROL).status());
      report(options.json, status, statusLines(status));
    });

  add('dial', 'connect to a target or an IPsec peer, and wait until IP is up', 'capitan dial office')
    .argument('<target>', "the target's or IPsec peer's name")
    .addOption(jsonOption())
    .action(async (target: string, options: Options) => {
      const tunnel = await withDaemon(options, (daemon) => daemon.ask(CONTROL).dialTunnel(target));
      if (tunnel) return report(options.json, tunnel, [describeTunnel(tunnel)]);
      const connection = await withDaemon(options, (daemon) => daemon.ask(CONTROL).dial(target));
      const { id, peer, localAddress, remoteAddress } = connection;
      const addresses = localAddress ? `${localAddress} here, ${remoteAddress} there` : 'IPX only';
      report(options.json, connection, [`connection ${id} to ${peer} is up: ${addresses}`]);
    });

  add(
    'hangup',
    'end the connections of a user, a target or an IPsec peer',
    'capitan hangup office',
    'capitan hangup 17',
  )
    .argument('<peer>', "its name, or else a connection's id")
    .option('--host <name>', 'of several hosts, only on this one', readHostName)
    .addOption(jsonOption())
    .action(async (peer: string, { host, ...options }: Options & { host?: string }) => {
      const tunnels = await withDaemon(options, (daemon) => daemon.ask(CONTROL).hangUpTunnels(peer));
      const ended = await withDaemon(options, async (daemon) => {
        const byName = daemon.ask(CONTROL).hangUp(peer, host);
        if (tunnels.length > 0 || !/^\d+$/.test(peer)) return byName;
        // A host that is cut off cannot look for the name elsewhere, but knows its own ids.
        const named = await byName.catch(() => []);
        return named.length > 0 ? named : daemon.ask(CONTROL).hangUp(Number(peer), host);
      });
      if (ended.length + tunnels.length === 0) throw new Error(`${JSON.stringify(peer)} has no connection`);
      report(
        options.json,
        [...ended, ...tunnels],
        [
          ...ended.map((each) => `connection ${idOf(each)} has ended: ${each.end?.detail}`),
          ...tunnels.map(describeTunnel),
        ],
      );
    });

  add(
    'web',
    "print the admin page's URL; a daemon that has no web server starts one",
    'capitan web',
    'capitan web --http 8080',
  )
    .option('--http <host:port>', 'where a new server listens (default: a free loopback port)')
    .addOption(jsonOption())
    .action(async (options: Options & { http?: string }) => {
      const urls = await withDaemon(options, (daemon) => daemon.ask(CONTROL).web(options.http));
      report(options.json, urls, [
        `admin page: ${urls.page}`,
        `inspector: ${urls.inspector}`,
        `metrics: ${urls.metrics}`,
      ]);
    });
}

export async function withDaemon<Result>(
  { stateDir }: Options,
  use: (daemon: LocalPeer) => Promise<Result>,
): Promise<Result> {
  const daemon = await connectLocally(stateDir, CONTROL_SOCKET, () => {});
  if (!daemon)
    throw new Error(`no daemon is running in ${stateDir}; start one with "capitan serve", or give its --state-dir`);
  try {
    return await use(daemon);
  } finally {
    daemon.close();
  }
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

function idOf({ id, host }: Connection): string {
  return host ? `${id} on ${host}` : `${id}`;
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
