import { describe, expect, test } from 'vitest';
import { programFor } from '../../../api/cli/program.js';
import { projectText } from '../../support/built.js';
import { capitan, prints, refuses } from './support.js';

const names = (await programFor([])).commands.map((command) => command.name());
const load = async (name) => (await programFor([name])).commands.find((command) => command.name() === name);
const commands = [];
for (const name of names) {
  const command = await load(name);
  commands.push([name, command], ...command.commands.map((each) => [`${name} ${each.name()}`, each]));
}

/** Parses a line as the shell and the command would, and runs nothing. */
async function parse(line) {
  const words = line
    .replace(/ [<>] .*/, '')
    .match(/"[^"]*"|\S+/g)
    .map((word) => word.replaceAll('"', ''));
  const program = await programFor(words);
  let hasRun = false;
  for (const top of program.commands) {
    for (const command of top.commands.length > 0 ? top.commands : [top]) command.action(() => void (hasRun = true));
  }
  await program.parseAsync(words, { from: 'user' });
  return hasRun;
}

describe.each(commands)('%s', (path, command) => {
  test('has a line of help for itself and for each argument and flag', async () => {
    const { status, stdout } = await capitan('help', ...path.split(' '));
    expect([status, stdout]).toEqual([0, (await capitan(...path.split(' '), '--help')).stdout]);
    const parts = [...command.options, ...command.registeredArguments];
    for (const text of [command.description(), ...parts.map(({ description }) => description)]) {
      expect(text).toMatch(/\w \w/);
      expect(stdout.replace(/\s+/g, ' ')).toContain(text);
    }
  });

  test('has examples that parse, and that show every flag', async () => {
    const [, examples] = (await capitan(...path.split(' '), '--help')).stdout.split('\nExamples:\n');
    expect(command.options.filter(({ long }) => !examples.includes(` ${long}`)).map(({ long }) => long)).toEqual([]);
    for (const [, line] of examples.matchAll(/^ {2}capitan (?!help)(.*)/gm)) expect(await parse(line), line).toBe(true);
  });
});

test('--help and the manual list every command', async () => {
  const [{ stdout }, manual] = [await capitan('--help'), projectText('docs/command.md')];
  for (const name of names) {
    expect(stdout).toMatch(new RegExp(`^ {2}${name} +\\w+`, 'm'));
    expect(manual).toMatch(new RegExp(`^\\|[^|]*\`${name}\\b`, 'm'));
  }
});

test("the service's command line parses", async () => {
  expect(await parse(/^ExecStart=capitan (.*) \$/m.exec(projectText('deploy/capitan.service'))[1])).toBe(true);
});

test("serve's help has the lines for ~/.capi20rc", async () => {
  const help = (await capitan('help', 'serve')).stdout.replace(/\s+/g, ' ');
  for (const line of ['REMOTE rcapi 127.0.0.1 2662', 'REMOTE fritzbox 127.0.0.1 5031']) expect(help).toContain(line);
});

test("--version prints the package's", async () => {
  expect(await capitan('--version')).toEqual(prints(`${JSON.parse(projectText('package.json')).version}\n`));
});

test.each([
  ['', 'Usage: capitan'],
  ['config', 'Usage: capitan config'],
  ['stauts', 'Did you mean status?'],
  ['help stauts', 'Did you mean status?'],
  ['config imprt', 'Did you mean import?'],
  ['serve --confg a', 'Did you mean --config?'],
  ['serve capitan.yaml', '"capitan.yaml" follows no flag; a file goes after --config'],
  ['doctor capitan.yaml', 'a file goes after --config'],
  ['serve --fritzbox 2662 --rcapi 2662', 'each need a port of their own'],
  ['dial', "missing required argument 'target'"],
  ['trace --plci 0', 'Expected a PLCI in hex'],
  ['trace --only lpc', 'Expected some of capi, ppp, '],
  ['demo --web --json', "'--web' cannot be used with option '--json'"],
  ['hosts', 'names no Redis; give one with --redis'],
])('"capitan %s" is refused with: %s', async (line, text) => {
  expect(await capitan(...line.split(' ').filter(Boolean))).toEqual(refuses(text));
});
