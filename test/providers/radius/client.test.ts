import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Code } from '../../../wire/radius/packet.js';
import { eventually } from '../../support/eventually.js';
import { answer, chap, OUTCOME, pap, SESSION, startRadius } from '../../support/radius.js';

const SECRET = 'shared-secret';
const accept = (request) => [answer(request, request[0] + 1, SECRET)];
const silent = () => [];

/** Sends what `respond` gives for each request. */
async function scriptedServer(name, respond) {
  const socket = createSocket('udp4', (request, { port }) => {
    server.requests.push(request);
    for (const reply of server.respond(request)) socket.send(reply, port, '127.0.0.1');
  });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void socket.close());
  const { port } = socket.address();
  const entry = { name, host: '127.0.0.1', authenticationPort: port, accountingPort: port, secret: SECRET };
  const asked = (times) => eventually(() => expect(server.requests).toHaveLength(times));
  const server = { entry, respond, asked, requests: [] };
  return server;
}

test('a request is repeated unchanged, and its password is wiped afterwards', async () => {
  const server = await scriptedServer('main', silent);
  const { radius, clock } = await startRadius(server.entry);
  const login = pap('s3cret');
  const verdict = radius.authenticate(login);
  await server.asked(1);
  server.respond = accept;
  clock.advance(1000);
  expect(await verdict).toEqual({ isAccepted: true });
  expect(server.requests[1]).toEqual(server.requests[0]);
  expect([login.proof.password, clock.pending]).toEqual([new Uint8Array(6), 0]);
});

test.each([Code.accessReject, Code.accessChallenge])('code %d is final, also after a bad answer', async (code) => {
  const unsigned = (request) => answer(request, Code.accessAccept, SECRET, { macSecret: null });
  const main = await scriptedServer('main', (request) => [unsigned(request), answer(request, code, SECRET)]);
  const spare = await scriptedServer('spare', accept);
  const { radius } = await startRadius(main.entry, spare.entry);
  expect(await radius.authenticate(pap('s3cret'))).toEqual({ isAccepted: false });
  expect(spare.requests).toEqual([]);
});

test('a silent server rests for 30 s, then for 60 s, and then has its place again', async () => {
  const [main, spare] = [await scriptedServer('main', silent), await scriptedServer('spare', accept)];
  const { radius, clock, logs } = await startRadius(main.entry, spare.entry);
  for (const rest of [30_000, 60_000]) {
    main.requests.length = 0;
    const verdict = radius.authenticate(pap('s3cret'));
    await main.asked(1);
    clock.advance(3000);
    expect(await verdict).toEqual({ isAccepted: true });
    await main.asked(3);
    clock.advance(rest - 1);
    await radius.authenticate(pap('s3cret'));
    expect(main.requests).toHaveLength(3);
    clock.advance(1);
  }
  main.respond = accept;
  await radius.authenticate(pap('s3cret'));
  expect([main.requests.length, spare.requests.length]).toEqual([4, 4]);
  expect(logs.map(({ message }) => message.replace('RADIUS server ', ''))).toEqual([
    'failed',
    'failed',
    'answers again',
  ]);
});

test('a resting server is still asked if there is no other, and first again once it is edited', async () => {
  const [main, spare] = [await scriptedServer('main', silent), await scriptedServer('spare', accept)];
  const { radius, clock, config } = await startRadius(main.entry);
  for (const sent of [0, 3]) {
    const verdict = radius.authenticate(pap('s3cret'));
    await main.asked(sent + 1);
    clock.advance(3000);
    await expect(verdict).rejects.toThrow('no RADIUS server answers (main: no answer within 3 s');
    await main.asked(sent + 3);
  }
  main.respond = accept;
  await config.import({ radiusServers: [{ name: 'main', timeout: 5 }, spare.entry] });
  await radius.authenticate(pap('s3cret'));
  expect([main.requests.length, spare.requests.length]).toEqual([7, 0]);
});

test('a login that RADIUS would have to cut is refused unasked', async () => {
  const server = await scriptedServer('main', accept);
  const { radius } = await startRadius(server.entry);
  for (const login of [pap('x'.repeat(129)), pap('x', 'ü'.repeat(127)), chap('x', '')]) {
    expect(await radius.authenticate(login)).toEqual({ isAccepted: false });
  }
  expect(server.requests).toEqual([]);
});

test('256 logins may wait, and closing ends them', async () => {
  const { radius, clock } = await startRadius((await scriptedServer('main', silent)).entry);
  const waiting = Array.from({ length: 256 }, () => radius.authenticate(pap('x')).catch(({ message }) => message));
  await expect(radius.authenticate(pap('x'))).rejects.toThrow('256 logins are waiting for RADIUS already');
  await radius.close();
  expect(new Set(await Promise.all(waiting))).toEqual(new Set(['RADIUS has been shut down']));
  expect(clock.pending).toBe(0);
});

test('a session ends once, and closing does not wait for a silent server', async () => {
  const server = await scriptedServer('main', silent);
  const { radius, clock, logs } = await startRadius(server.entry);
  const session = radius.session(SESSION);
  session.end(OUTCOME);
  session.end(OUTCOME);
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const closed = radius.close();
  vi.advanceTimersByTime(1500);
  vi.useRealTimers();
  await closed;
  await clock.run();
  expect([logs, clock.pending]).toEqual([[{ message: 'RADIUS records lost at shutdown', records: 2 }], 0]);
});

test('a server without a secret is not asked, nor one without an accounting port told', async () => {
  const { entry } = await scriptedServer('main', accept);
  const { radius, clock, config } = await startRadius({ ...entry, secret: undefined, accountingPort: 0 });
  expect(radius.isConfigured).toBe(false);
  await expect(radius.authenticate(pap('x'))).rejects.toThrow('none is configured');
  await config.import({ radiusServers: [{ name: 'main', secret: SECRET }] });
  expect(radius.isConfigured).toBe(true);
  radius.session(SESSION).end(OUTCOME);
  await clock.run();
  expect(clock.pending).toBe(0);
});
