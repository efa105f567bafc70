import type { Command } from 'commander';
import { Register } from '../../../actors/cluster/register.js';
import { findRedis, readHostName } from '../../../config/store/open.js';
import { formatAddress, parseAddress } from '../../../wire/ip/address.js';
import { checkEntry, examples, jsonOption, redisOption, stateDirOption } from '../options.js';
import { report, table } from '../output.js';

interface Options {
  readonly stateDir: string;
  readonly redis?: string;
  readonly json?: boolean;
}

/** These work on Redis, and need no daemon. */
export function addHosts(program: Command): void {
  const hosts = program
    .command('hosts')
    .description('list the hosts that share a Redis, or free the addresses of a dead one')
    .addHelpText(
      'after',
      examples(
        'capitan hosts',
        'capitan hosts --redis redis://db.example --json',
        'capitan hosts free berlin-2',
        'capitan help hosts list',
      ),
    );
  const add = (name: string, description: string, ...samples: string[]): Command =>
    hosts
      .command(name, { isDefault: name === 'list' })
      .description(description)
      .addOption(stateDirOption())
      .addOption(redisOption())
      .addOption(jsonOption())
      .addHelpText('after', examples(...samples.map((sample) => `capitan hosts ${name} ${sample}`)));

  add(
    'list',
    'show each host with its connections and the addresses that it has claimed (the default)',
    '--state-dir /var/lib/capitan',
    '--redis redis://db.example --json',
  ).action((options: Options) => withRegister(options, (register) => list(register, options)));

  add(
    'free',
    "free a dead host's addresses; if it is only cut off, they may then be held twice",
    'berlin-2 --state-dir /var/lib/capitan',
    'berlin-2 --redis redis://db.example --json',
  )
    .argument('<host>', "the host's name")
    .action((host: string, options: Options) =>
      withRegister(options, async (register) => {
        const freed = await register.free(readHostName(host) ?? host);
        report(options.json, { freed }, [`addresses freed: ${freed}`]);
      }),
    );
}

async function withRegister(options: Options, work: (register: Register) => Promise<void>): Promise<void> {
  if (!options.redis) checkEntry(options.stateDir);
  const address = await findRedis(options);
  if (!address) throw new Error(`${options.stateDir} names no Redis; give one with --redis`);
  await Register.consult(address, work);
}

async function list(register: Register, { json }: Options): Promise<void> {
  const claims = Object.entries(await register.claims());
  const hosts = await Promise.all(
    (await register.hosts()).map(async ({ name, isPresent, seenAt }) => ({
      name,
      state: isPresent ? 'present' : 'away',
      seenAt: new Date(seenAt).toISOString(),
      connections: (await register.connectionsOf(name)).length,
      addresses: asRanges(claims.flatMap(([address, host]) => (host === name && parseAddress(address)) || [])),
    })),
  );
  const rows = hosts.map((host) => [
    host.name,
    host.state,
    host.seenAt,
    host.connections,
    host.addresses.join(' ') || '-',
  ]);
  report(json, hosts, table('Hosts', ['NAME', 'STATE', 'LAST SEEN', 'CONNECTIONS', 'ADDRESSES'], rows).slice(0, -1));
}

function asRanges(addresses: readonly number[]): string[] {
  const all = new Set(addresses);
  const starts = addresses.filter((address) => !all.has(address - 1)).sort((a, b) => a - b);
  return starts.map((first) => {
    let last = first;
    while (all.has(last + 1)) last++;
    return last === first ? formatAddress(first) : `${formatAddress(first)}-${formatAddress(last)}`;
  });
}
