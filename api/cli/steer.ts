// The commands that steer a running daemon.
import type { Command } from 'commander';
import type { Tunnel } from '../../actors/ipsec/tunnels.js';
import { connectLocally, type LocalPeer } from '../../actors/local-socket.js';
import type { Connection } from '../../actors/router/connection.js';
import { readHostName } from '../../config/store/open.js';
import { CONTROL, CONTROL_SOCKET } from '../control/protocol.js';
import { checkEntry, examples, jsonOption, stateDirOption } from './options.js';
import { report } from './output.js';

interface Options {
  readonly stateDir: string;
  readonly json?: boolean;
}

export function addDial(program: Command): void {
  program
    .command('dial')
    .description('connect to a target or an IPsec peer, and wait until IP is up')
    .argument('<target>', "the target's or IPsec peer's name")
    .addOption(stateDirOption())
    .addOption(jsonOption())
    .addHelpText('after', examples('capitan dial office', 'capitan dial office --state-dir /var/lib/capitan --json'))
    .action((target: string, options: Options) => withDaemon(options, (daemon) => dial(daemon, target, options)));
}

export function addHangUp(program: Command): void {
  program
    .command('hangup')
    .description('end the connections of a user, a target or an IPsec peer')
    .argument('<peer>', "its name, or else a connection's id")
    .option('--host <name>', 'of several hosts, only on this one; IPsec tunnels are then left alone', readHostName)
    .addOption(stateDirOption())
    .addOption(jsonOption())
    .addHelpText(
      'after',
      examples('capitan hangup office', 'capitan hangup 17 --host berlin-2 --state-dir /var/lib/capitan --json'),
    )
    .action((peer: string, options: Options) => withDaemon(options, (daemon) => hangUp(daemon, peer, options)));
}

export function addWeb(program: Command): void {
  program
    .command('web')
    .description("print the admin page's URL; a daemon that has no web server starts one")
    .option('--http <host:port>', 'where a new server listens (default: a free loopback port)')
    .addOption(stateDirOption())
    .addOption(jsonOption())
    .addHelpText('after', examples('capitan web', 'capitan web --http 8080 --state-dir /var/lib/capitan --json'))
    .action(async (options: Options & { http?: string }) => {
      const urls = await withDaemon(options, (daemon) => daemon.ask(CONTROL).web(options.http));
      const { page, inspector, metrics } = urls;
      report(options.json, urls, [`admin page: ${page}`, `inspector: ${inspector}`, `metrics: ${metrics}`]);
    });
}

export async function withDaemon<Result>(
  { stateDir }: Options,
  use: (daemon: LocalPeer) => Promise<Result>,
): Promise<Result> {
  checkEntry(stateDir);
  const daemon = await connectLocally(stateDir, CONTROL_SOCKET, () => {});
  if (!daemon)
    throw new Error(`no daemon is running in ${stateDir}; start one with "capitan serve", or give its --state-dir`);
  try {
    return await use(daemon);
  } finally {
    daemon.close();
  }
}

export function idOf({ id, host }: Connection): string {
  return host ? `${id} on ${host}` : `${id}`;
}

async function dial(daemon: LocalPeer, target: string, { json }: Options): Promise<void> {
  const control = daemon.ask(CONTROL);
  const tunnel = await control.dialTunnel(target);
  if (tunnel) return report(json, tunnel, [describeTunnel(tunnel)]);
  const connection = await control.dial(target);
  const { id, peer, localAddress, remoteAddress } = connection;
  const addresses = localAddress ? `${localAddress} here, ${remoteAddress} there` : 'IPX only';
  report(json, connection, [`connection ${id} to ${peer} is up: ${addresses}`]);
}

async function hangUp(daemon: LocalPeer, peer: string, { host, json }: Options & { host?: string }): Promise<void> {
  const control = daemon.ask(CONTROL);
  const tunnels = host === undefined ? await control.hangUpTunnels(peer) : [];
  const mayBeId = tunnels.length === 0 && /^\d+$/.test(peer);
  // A host that is cut off cannot look for the name elsewhere, but knows its own tunnels and ids.
  const named = await control.hangUp(peer, host).catch((error: unknown) => {
    if (mayBeId || tunnels.length > 0) return [];
    throw error;
  });
  const ended = mayBeId && named.length === 0 ? await control.hangUp(Number(peer), host) : named;
  if (ended.length + tunnels.length === 0) throw new Error(`${JSON.stringify(peer)} has no connection`);
  const lines = ended.map((each) => `connection ${idOf(each)} has ended: ${each.end?.detail}`);
  report(json, [...ended, ...tunnels], [...lines, ...tunnels.map(describeTunnel)]);
}

function describeTunnel({ peer, user, state, policies, assignedAddress }: Tunnel): string {
  const subject = `the tunnel to ${user ?? peer}`;
  if (state !== 'up') return `${subject} has ended`;
  return `${subject} is up: ${policies.join(', ')}${assignedAddress ? `; ${assignedAddress} here` : ''}`;
}
