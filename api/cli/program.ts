import { Command, CommanderError } from 'commander';
import { errorText } from '../../wire/error-text.js';
import { VERSION } from '../version.js';
import { examples } from './options.js';
import { remark } from './output.js';

type Entry = readonly [name: string, summary: string, load: () => Promise<(program: Command) => void>];

const COMMANDS: Record<string, readonly Entry[]> = {
  'To start with:': [
    ['demo', 'show a whole PPP call', async () => (await import('./demo/command.js')).addDemo],
    ['doctor', 'check this host for a set-up', async () => (await import('./doctor/command.js')).addDoctor],
    ['serve', 'run the daemon', async () => (await import('./serve.js')).addServe],
  ],
  'For a running daemon:': [
    ['status', 'show its controllers and connections', async () => (await import('./status.js')).addStatus],
    ['dial', 'connect to a peer', async () => (await import('./steer.js')).addDial],
    ['hangup', "end a peer's connections", async () => (await import('./steer.js')).addHangUp],
    ['trace', 'follow CAPI messages and PPP packets', async () => (await import('./trace.js')).addTrace],
    ['web', "print the admin page's URL", async () => (await import('./steer.js')).addWeb],
  ],
  'With or without a daemon:': [
    ['config', 'change, export or check a configuration', async () => (await import('./stored/config.js')).addConfig],
    ['calls', 'list past calls', async () => (await import('./stored/calls.js')).addCalls],
    ['hosts', 'list the hosts that share a Redis', async () => (await import('./stored/hosts.js')).addHosts],
    ['pki', 'issue and revoke certificates', async () => (await import('./stored/pki.js')).addPki],
    ['devices', 'list the attached adapters', async () => (await import('./devices.js')).addDevices],
    ['decode', 'decode a CAPI message or error number', async () => (await import('./decode.js')).addDecode],
  ],
};

/** Runs a command line, and gives its exit status. */
export async function run(words: readonly string[]): Promise<number> {
  // An environment file often has a variable with nothing after it.
  for (const [name, value] of Object.entries(process.env)) {
    if (name.startsWith('CAPITAN_') && !value) delete process.env[name];
  }
  const line = words[0] === 'help' ? askForHelp(words.slice(1)) : words;
  try {
    // An unset shell variable would otherwise mean the working folder, or no server.
    if (words.includes('')) throw new Error(`the argument after ${words[words.indexOf('') - 1] ?? 'capitan'} is empty`);
    await (await programFor(line)).parseAsync(line, { from: 'user' });
    return 0;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode;
    remark(errorText(error));
    return 1;
  }
}

/** Commander's own `help` goes only one level down. With `--help`, it would pass over a misspelt name. */
function askForHelp(path: readonly string[]): readonly string[] {
  const isKnown = Object.values(COMMANDS).some((entries) => entries.some(([name]) => name === path[0]));
  return isKnown || path.length === 0 ? [...path, '--help'] : path;
}

/** Only the command that the words name is loaded. The others are there for the list, and for "did you mean". */
export async function programFor(words: readonly string[]): Promise<Command> {
  const program = new Command('capitan')
    .description('An ISDN runtime: CAPI 2.0 dispatcher, drivers, PPP router and access server.')
    .version(VERSION, '-V, --version', 'print the version')
    .helpOption('-h, --help', 'show this help')
    .helpCommand(false)
    .showHelpAfterError('(--help shows the options and examples)')
    .addHelpText('after', examples('capitan demo', 'capitan help serve', 'capitan --version'))
    .exitOverride();
  const named = words.find((word) => !word.startsWith('-'));
  for (const [heading, entries] of Object.entries(COMMANDS)) {
    program.commandsGroup(heading);
    for (const [name, summary, load] of entries) {
      if (name === named) (await load())(program);
      else program.command(name).summary(summary);
    }
  }
  return program;
}
