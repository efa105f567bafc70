import { describe, expect, test } from 'vitest';
import { capi20rcLine } from '../../../api/remote-capi/advice.js';
import { Info } from '../../../wire/capi/info.js';
import { startRuntime } from '../../support/runtime.js';
import { eventually, openClient, PROTOCOLS, serve } from './bench.js';

const warnings = (runtime) =>
  runtime.logs.filter(({ level }) => level === 'warn').map(({ fields }) => fields.because ?? fields.advice);

describe.each(PROTOCOLS)('the log of a server for %s', (protocol) => {
  async function serveAnywhere() {
    const runtime = await startRuntime({ workers: 0, [protocol]: '127.0.0.1:0' });
    const words = runtime.logged('serving remote CAPI')[0].capi20rc.split(' ');
    return { runtime, words, port: Number(words[3]) };
  }

  test('has the line for ~/.capi20rc, with the port that was bound', async () => {
    const { words, port } = await serveAnywhere();
    expect(words.slice(0, 3)).toEqual(['REMOTE', protocol, '127.0.0.1']);
    expect(await (await openClient(protocol, port)).register()).toBe(Info.OK);
  });

  test('names the protocol of a client that has the wrong one', async () => {
    const { runtime, port } = await serveAnywhere();
    const other = PROTOCOLS.find((each) => each !== protocol);
    const client = await openClient(other, port);
    client.write(client.registerRequest());
    await eventually(() => warnings(runtime)).toEqual([expect.stringMatching(`^it speaks ${other};.* --${other}$`)]);
  });
});

test.each([
  [{ address: '0.0.0.0', port: 2662 }, 'REMOTE rcapi 127.0.0.1 2662'],
  [{ address: '::', port: 2662 }, 'REMOTE rcapi 127.0.0.1 2662'],
  [{ address: '192.0.2.1', port: 1 }, 'REMOTE rcapi 192.0.2.1 1'],
  [{ address: '::1', port: 2662 }, 'none, for libcapi20 has no IPv6'],
  ['/run/capi', 'none, for libcapi20 has no Unix sockets'],
])('bound to %j, the line is: %s', (bound, line) => {
  expect(capi20rcLine('rcapi', bound)).toBe(line);
});

test.each([
  ['LISTEN', { address: 9 }, 'LISTEN_REQ to controller 9: no such controller is running (0x1009)'],
  [
    'CONNECT',
    { address: 1, CIPValue: 17, BProtocol: { B1protocol: 4, B2protocol: 4, B3protocol: 4 } },
    'CONNECT_REQ to controller 1: unsupported B1 protocol (0x3001)',
  ],
])('a %s_REQ that the set-up cannot serve draws one warning', async (command, fields, because) => {
  const { runtime, registered } = await serve('rcapi');
  const client = await registered();
  expect((await client.ask('DISCONNECT', { address: 0x101 })).Info).not.toBe(Info.OK);
  for (let count = 0; count < 2; count++) await client.ask(command, fields);
  expect(warnings(runtime)).toEqual([because]);
});

test('closing warns of each program that must be started again', async () => {
  const { runtime, open, registered } = await serve('rcapi');
  await (await open()).profile(1);
  await registered();
  await runtime.close();
  expect(warnings(runtime)).toEqual([expect.stringContaining('does not reconnect')]);
});
