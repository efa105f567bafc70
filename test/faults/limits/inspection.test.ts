// The refusals of the web server and of `capitan trace` that no other test shows.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { Command } from 'commander';
import { expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import { deferred } from '../../../actors/deferred.js';
import { serveLocally } from '../../../actors/local-socket.js';
import { addTrace } from '../../../api/cli/trace.js';
import { CONTROL, CONTROL_SOCKET, TRACE_READER } from '../../../api/control/protocol.js';
import { Viewers } from '../../../api/web/viewers.js';
import { startRuntime } from '../../support/runtime.js';
import { scratchFolder } from '../../support/scratch.js';

test('the web server has 256 connections', async () => {
  const { hostname, port } = new URL((await (await startRuntime({ workers: 0, http: '0' })).web()).page);
  const isServed = () =>
    new Promise((resolve) => {
      const socket = connect(Number(port), hostname).on('error', () => {});
      onTestFinished(() => void socket.destroy());
      socket.on('data', () => resolve(true)).on('close', () => resolve(false));
      socket.write(`GET /healthz HTTP/1.1\r\nHost: ${hostname}\r\n\r\n`);
    });
  const answers = await Promise.all(Array.from({ length: 257 }, isServed));
  expect(answers.filter(Boolean)).toHaveLength(256);
});

test('a viewer has no room while 1 MiB is unsent', async () => {
  const watch = vi.fn(() => () => {});
  const viewers = new Viewers({ watch });
  const server = createServer().on('upgrade', (...upgrade) => viewers.accept(...upgrade, new URLSearchParams()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    viewers.dismissAll();
    server.close();
  });
  await once(new WebSocket(`ws://127.0.0.1:${server.address().port}`), 'open');
  const [[, sink]] = watch.mock.calls;
  const unsent = vi.spyOn(WebSocket.prototype, 'bufferedAmount', 'get');
  onTestFinished(() => unsent.mockRestore());
  unsent.mockReturnValueOnce(2 ** 20 - 1).mockReturnValueOnce(2 ** 20);
  expect([sink.hasRoom(), sink.hasRoom()]).toEqual([true, false]);
});

test('a trace counts the lines that it drops while over 1 MiB is unprinted', async () => {
  const stateDir = scratchFolder();
  const spies = [process.stdout, process.stderr].map((stream) => vi.spyOn(stream, 'write').mockReturnValue(true));
  const unprinted = vi.spyOn(process.stdout, 'writableLength', 'get');
  onTestFinished(() => [...spies, unprinted].forEach((spy) => spy.mockRestore()));
  const traced = deferred();
  const daemon = await serveLocally(
    stateDir,
    CONTROL_SOCKET,
    () => {},
    (client) => client.services.provide(CONTROL, { trace: () => traced.resolve({ reader: client.ask(TRACE_READER) }) }),
  );
  const program = new Command();
  addTrace(program);
  const command = program.parseAsync(['trace', '--state-dir', stateDir], { from: 'user' });
  const { reader } = await traced.promise;
  for (const bytes of [2 ** 20 + 1, 2 ** 20]) {
    unprinted.mockReturnValue(bytes);
    await reader.entry({ time: 0, text: `behind ${bytes}`, lost: 0 });
  }
  await Promise.all([daemon.close(), command]);
  expect(spies[0].mock.calls.flat()).toEqual([
    '(1 lost: the trace could not keep up)\n',
    '1970-01-01T00:00:00.000Z behind 1048576\n',
  ]);
});
