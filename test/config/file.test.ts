import { execFileSync } from 'node:child_process';
import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { readConfigFile } from '../../config/file.js';
import { formatYaml } from '../../config/yaml.js';
import { ROOT } from '../support/built.js';
import { seeded } from '../support/random.js';
import { scratchFolder } from '../support/scratch.js';
import { open, openWith } from './support.js';

function save(content) {
  const path = join(scratchFolder(), 'c.yaml');
  writeFileSync(path, content);
  return path;
}
const load = async (content) => (await openWith(await readConfigFile(save(content)))).export({ secrets: true });
const failure = (content) =>
  load(content).then(
    () => 'accepted',
    (error) => error.message.replace(/^\S*\//, ''),
  );

describe('a configuration file', () => {
  it('loads the example', async () => {
    const database = await openWith(await readConfigFile(join(ROOT, 'examples/capitan.yaml')));
    expect(database.get('controllers', 3)).toMatchObject({ driver: 'stream', listen: '127.0.0.1:7000', channels: 30 });
    expect(database.get('targets', 'office')).toMatchObject({ isdnNumber: '200', inboundAuthentication: 'disabled' });
  });

  const yaml = 'users:\n  - name: jürgen\n    inboundPassword: 5€\n';
  const json = '{\n\t"$schema": "x",\n\t"users": [{"name":"jürgen","inboundPassword":"5€"}]\n}';
  describe.each([
    ['YAML', yaml],
    ['JSON', json],
  ])('in %s', (_format, text) => {
    it.each([
      ['UTF-8', text],
      ['UTF-8 with a mark', `\ufeff${text}`],
      ['UTF-16LE', Buffer.from(`\ufeff${text}`, 'utf16le')],
      ['UTF-16BE', Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
      ['UTF-16LE without a mark', Buffer.from(text, 'utf16le')],
      ['UTF-16BE without a mark', Buffer.from(text, 'utf16le').swap16()],
      ['Windows-1252', Buffer.from(text.replace('€', '\x80'), 'latin1')],
      ['CRLF', text.replaceAll('\n', '\r\n')],
      ['CR', text.replaceAll('\n', '\r')],
    ])('reads %s', async (_encoding, content) => {
      expect((await load(content)).users).toEqual([{ name: 'jürgen', inboundPassword: '5€' }]);
    });
  });

  it.each(['007', '1e3', '0x1F', '1.50', '+1', '-0', 'true', 'No', '12345678901234567890', '2024-01-02', '.inf'])(
    'keeps the unquoted password %s',
    async (password) => {
      expect((await load(`users: [{ name: a, inboundPassword: ${password} }]`)).users[0].inboundPassword).toBe(
        password,
      );
    },
  );

  it.each([
    ['0301234', '0301234'],
    ['+4930123', '+4930123'],
    ['(030) 12-34/5', '03012345'],
  ])('keeps the unquoted number %s', async (written, number) => {
    expect((await load(`targets:\n- name: a\n  isdnNumber: ${written}`)).targets[0].isdnNumber).toBe(number);
  });

  it('drops what cannot be seen at the ends of an unquoted key or value, and keeps it in quotes', async () => {
    const copied = '# one file\n\ufeffusers:\n- name: \u200balice\u00a0\n  comment\u00a0: "\u00a0a "';
    expect((await load(copied)).users).toEqual([{ name: 'alice', comment: '\u00a0a ' }]);
  });

  it('reads a choice that is written as words, and an empty value before a comment', async () => {
    const { targets } = await load('targets:\n- name: a\n  dataEncryption: Twofish 256\n  isdnNumber: #2 is to come');
    expect(targets).toEqual([{ name: 'a', dataEncryption: 'twofish256' }]);
  });

  it.each([
    [
      'comments and trailing commas',
      '// one\n{ /* "two"\n*/ "users": [{ "name": "a", "comment": "x//y", },], } // end',
    ],
    ['slashes outside quotes', '{ "users": [{ "name": "a", "comment": x//y\n}] }'],
    ['no-break spaces as indentation', 'users:\n\u00a0 -\u00a0name: a\n\u00a0 \u00a0 comment: x//y'],
    ['empty documents', '---\n# head\n---\nusers: [{ name: a, comment: x//y }]\n...\n---\n'],
  ])('reads one with %s', async (_habit, content) => {
    expect((await load(content)).users).toEqual([{ name: 'a', comment: 'x//y' }]);
  });

  it('takes digits without quotes for text of any kind', async () => {
    const service = '{ name: 1, serviceType: 4, network: 1, socket: 1, node: 123456789012 }';
    expect(await load(`product: { closedUserGroups: 100 }\nsapServices: [${service}]`)).toMatchObject({
      product: { closedUserGroups: '100' },
      sapServices: [{ name: '1', node: '12:34:56:78:90:12' }],
    });
  });

  it("types a driver's options", async () => {
    const { controllers } = await load('controllers: [{ number: 1, options: { a: 1.5, b: true, c: "2", d: 007 } }]');
    expect(controllers[0].options).toEqual({ a: 1.5, b: true, c: '2', d: '007' });
  });

  it('follows aliases and merges', async () => {
    const { users } = await load('users:\n- &a { name: a, echoLimit: &n 7 }\n- { name: b, <<: *a, shortHold: *n }');
    expect(users[1]).toEqual({ name: 'b', echoLimit: 7, shortHold: 7 });
  });

  it('reads back whatever is exported', async () => {
    const { pick, below } = seeded(7);
    const pieces = [...' #:,\'"\\-&*!|>%@`[]{}“”ü0~'.split(''), 'null', 'true', '1e3', '<<'];
    const word = () => Array.from({ length: 1 + below(3) }, () => pick(pieces)).join('');
    const users = Array.from({ length: 200 }, (_, name) => ({
      name,
      inboundPassword: word(),
      comment: `${word()}\n${word()}`,
    }));
    users.push({ name: 'quoted', inboundPassword: '“x”' });
    const exported = (await openWith({ users })).export({ secrets: true });
    expect(await load(formatYaml(exported))).toEqual(exported);
    expect(await load(JSON.stringify(exported))).toEqual(exported);
  });
});

describe('an error in a file', () => {
  it.each([
    [
      'users:\n- name: a\n  inboundAuthentication: eep',
      ':3: users "a": inboundAuthentication: expected disabled, pap, chap, eapMd5 or eap',
    ],
    [
      'users:\n- name: a\n  inbound_password: x',
      ':3: users "a": inbound_password: unknown key; did you mean "inboundPassword"?',
    ],
    ['users:\n- name: a\n  password: x', 'did you mean "inboundPassword"?'],
    ['clis:\n- remarks: x', 'remarks: unknown key; expected one of number, user, target'],
    ['\nuser: []', ':2: user: unknown key; did you mean "users"?'],
    ['__proto__: { a: 1 }', ':1: __proto__: unknown key'],
    ['product:\n  constructor: 1', ':2: product: constructor: unknown key'],
    ['users:\n- name: a\n- comment: b', ':3: users: name: missing; expected one line'],
    ['ipPools:\n- name: p\n  first: 10.0.0.1', ':2: ipPools "p": last: missing; expected an IPv4 address'],
    ['users:\n- name: a\n  ipPool: p', ':3: users "a": ipPool: ipPools "p" does not exist'],
    ['users:\n- name: a\ntargets:\n- name: a', ':4: targets "a": name: already given on line 2'],
    [
      'users:\n- name: a\n- name: b\n  inboundUsername: a',
      ':4: users "b": inboundUsername: already taken by users "a"',
    ],
    ['users:\n- name: a\n  name: b', ':3: name: given twice'],
    ['{"users": [],\n"users": []}', ':2: users: given twice'],
    ['users:\n  name: a', ':1: users: expected a list'],
    ['users:\n- alice', ':2: users: expected a map of attributes'],
    ['', ':1: expected a map'],
    ['users: []\n---\nusers: []', ':2: expected one document'],
    ['product:\n\tname: a', ':2: not valid YAML or JSON: indent with spaces'],
    ['product:\n  name:\u00a0a\n  mru: 576', 'no-break space'],
    ['users: [{ name:\u00a0a }]', 'no-break space'],
    ['// note\nusers: []', 'a comment starts with #'],
    ['{ users: [], // note\ntargets: [] }', ':1: a comment starts with #'],
    ['/* one\ntwo */ {\n"user": [] }', ':3: user: unknown key'],
    ['{ "users": [] /* unclosed }', 'not valid YAML or JSON'],
    ['{ “users”: [] }', ':1: expected straight quotes'],
    ['```yaml\nusers: []\n```', 'remove the code fence'],
    ['targets:\n- name: a\n  isdnNumber: #31#0301234', ':3: isdnNumber: the value reads as a comment'],
    ['product: { <<: 1 }', 'expected a map to merge'],
    [Buffer.concat([Buffer.from('# Köln\n# '), Buffer.of(0xfc)]), ':2: the file is UTF-8, but this line is not'],
  ])('is placed and explained: %j', async (content, message) => {
    expect(await failure(content)).toContain(message);
  });

  const slips = [
    '*hunter2',
    '&hunter2',
    '!hunter2',
    '#hunter2',
    '@hunter2',
    '|hunter2',
    '[hunter2]',
    '"hunter2',
    '“hunter2”',
    '”hunter2”',
    '«hunter2»',
    '“hunter2"',
    'hunter2\u00a0# note',
    '"\\hunter2"',
    'hunter2: x',
    "'a'hunter2",
    'hunter2'.repeat(40),
  ];
  it.each([
    ...slips.map((slip) => `users:\n- name: a\n  inboundPassword: ${slip}\n`),
    'ipsecPeers:\n- name: a\n  presharedKey: #hunter2',
    'radiusServers:\n- name: a\n  host: b\n  secret: &hunter2',
    'product:\n  xauthSecret: #hunter2',
    'users: [{ name: a, inboundPassword: a,hunter2 }]',
    'users: [{ name: a, inboundPassword:hunter2 }]',
    'users: [{ name: a, inboundPassword=hunter2: x }]',
  ])('never shows a password: %j', async (content) => {
    const message = await failure(content);
    expect(message).toMatch(/^c\.yaml:\d: /);
    expect(message).not.toContain('unter2');
  });

  it('leaves the configuration as it was', async () => {
    const database = await open();
    const file = await readConfigFile(save('users: [{ name: a }, { name: b, usergroup: none }]'));
    await expect(database.import(file)).rejects.toMatchObject({ kind: 'danglingReference', place: { line: 1 } });
    expect(database.list('users')).toEqual([]);
  });

  it('stops an alias bomb, deep nesting and a huge map', async () => {
    const levels = Array.from({ length: 40 }, (_, level) => `- &a${level + 1} [${`*a${level},`.repeat(9)}]`);
    expect(await failure(['users:', '- &a0 x', ...levels].join('\n'))).toContain('expected a map of attributes');
    expect(await failure('users: &self [*self]')).toContain('an alias without an anchor');
    expect(await failure('['.repeat(100_000))).toContain('nested too deeply');
    expect(await failure(Array.from({ length: 200 }, (_, key) => `k${key}: 1`).join('\n'))).toContain(
      'at most 128 keys',
    );
  });

  it('names a file that is missing or too large', async () => {
    const path = save('');
    truncateSync(path, 32 * 2 ** 20 + 1);
    await expect(readConfigFile(path)).rejects.toThrow('c.yaml: larger than 32 MiB');
    await expect(readConfigFile(`${path}x`)).rejects.toThrow('c.yamlx: cannot be read (ENOENT');
  });

  it('is given, rather than a crash, when the heap is too small', () => {
    const path = save(`users:\n${'- { name: a }\n'.repeat(20_000)}`);
    const script = `import { readConfigFile } from './build/config/file.js';
      await readConfigFile(process.argv[1]).catch((error) => console.log(error.message));`;
    const flags = ['--max-old-space-size=16', '--max-semi-space-size=1', '--input-type=module'];
    expect(String(execFileSync(process.execPath, [...flags, '-e', script, path]))).toContain(
      "too large for Node's heap",
    );
  });
});
