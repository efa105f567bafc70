import type { Command } from 'commander';
import { MAX_CONTROLLERS } from '../../actors/capi/board.js';
import type { Counters } from '../../actors/capi/counters.js';
import type { TraceOptions } from '../../actors/capi/trace.js';
import { connectLocally, type LocalPeer } from '../../actors/local-socket.js';
import type { Connection } from '../../actors/router/connection.js';
import type { Status } from '../../actors/system.js';
import { readHostName } from '../../config/store/open.js';
import { CONTROL, CONTROL_SOCKET, TRACE_READER } from '../control/protocol.js';
import { examples, jsonOption, stateDirOption, wholeNumber } from './options.js';
import { print, report, table } from './output.js';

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

  add('dial', 'connect to a configured target, and wait until IP is up', 'capitan dial office')
    .argument('<target>', "the target's name")
    .addOption(jsonOption())
    .action(async (target: string, options: Options) => {
      const connection = await withDaemon(options, (daemon) => daemon.ask(CONTROL).dial(target));
      const { id, peer, localAddress, remoteAddress } = connection;
      report(options.json, connection, [
        `connection ${id} to ${peer} is up: ${localAddress} here, ${remoteAddress} there`,
      ]);
    });

  add('hangup', 'end the connections of a user or target', 'capitan hangup office', 'capitan hangup 17')
    .argument('<peer>', "a user's or target's name, or else a connection's id")
    .option('--host <name>', 'of several hosts, only on this one', readHostName)
    .addOption(jsonOption())
    .action(async (peer: string, { host, ...options }: Options & { host?: string }) => {
      const ended = await withDaemon(options, async (daemon) => {
        const byName = daemon.ask(CONTROL).hangUp(peer, host);
        if (!/^\d+$/.test(peer)) return byName;
        // A host that is cut off cannot look for the name elsewhere, but knows its own ids.
        const named = await byName.catch(() => []);
        return named.length > 0 ? named : daemon.ask(CONTROL).hangUp(Number(peer), host);
      });
      if (ended.length === 0) throw new Error(`${JSON.stringify(peer)} has no connection`);
      report(
        options.json,
        ended,
        ended.map((connection) => `connection ${idOf(connection)} has ended: ${connection.end?.detail}`),
      );
    });

  add('trace', 'print CAPI messages as they pass', 'capitan trace', 'capitan trace --controller 2 --full --data')
    .option('--controller <n>', 'only this controller', wholeNumber(1, MAX_CONTROLLERS))
    .option('--full', 'show parameters')
    .option('--data', 'show DATA_B3 messages too, without their payload')
    .action(({ controller, full, data, ...options }: Options & TraceOptions) =>
      withDaemon(options, async (daemon) => {
        process.stdout.on('error', () => daemon.close());
        daemon.services.provide(TRACE_READER, { line: (text) => print(`${new Date().toISOString()} ${text}`) });
        await daemon.ask(CONTROL).trace({ controller, full, data });
        process.stderr.write('tracing; Ctrl-C stops\n');
        await daemon.closed;
      }),
    );
}

async function withDaemon<Result>({ stateDir }: Options, use: (daemon: LocalPeer) => Promise<Result>): Promise<Result> {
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
  budgets,
  forwarding,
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

function tableIfAny(...[title, head, rows]: Parameters<typeof table>): string[] {
  return rows.length > 0 ? table(title, head, rows) : [];
}

function idOf({ id, host }: Connection): string {
  return host ? `${id} on ${host}` : `${id}`;
}

function connectionRow(connection: Connection): (string | number)[] {
  const { peer = '-', direction, state, controller, number, remoteAddress = '-', startedAt } = connection;
  return [
    idOf(connection),
    peer,
    direction,
    state,
    controller,
    number || '-',
    connection.links.length,
    remoteAddress,
    Math.round((Date.now() - startedAt) / 1000),
    connection.wokenBy,
  ];
}
