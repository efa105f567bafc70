import { once } from 'node:events';
import { expect, test } from 'vitest';
import { connectLocally } from '../../../actors/local-socket.js';
import { CONTROL, CONTROL_SOCKET } from '../../../api/control/protocol.js';
import { createRuntime } from '../../../api/index.js';
import { MAX_BODY } from '../../../api/web/server.js';
import { MAX_VIEWERS } from '../../../api/web/viewers.js';
import { startRuntime } from '../../support/runtime.js';
import { scratchFolder } from '../../support/scratch.js';
import { served, soon } from './support.js';

const NEW_USER = JSON.stringify({ type: 'users', id: 0, changes: { name: 'bob' } });
const routes = (token) => [
  [`/?token=${token}`],
  [`/files/${token}/main.js`],
  [`/files/${token}/libraries/preact.js`],
  [`/metrics?token=${token}`],
  [`/api/overview?token=${token}`, '{}'],
  [`/api/save?token=${token}`, NEW_USER],
];
const statuses = async ({ send }, token, headers = {}) => [
  ...new Set(await Promise.all(routes(token).map(async ([path, body]) => (await send(path, headers, body)).status))),
];

test('a port alone means loopback, each server has its own token, and no log has it', async () => {
  const [one, other] = [await served(), await served()];
  expect(one.urls.page).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/\?token=[\w-]{32}$/);
  expect(await statuses(one, other.token)).toEqual([401]);
  expect(await statuses(one, one.token)).toEqual([200]);
  expect(one.runtime.logged('serving the admin page')).toEqual([{ address: one.host }]);
  expect(JSON.stringify(one.runtime.logs)).not.toContain(one.token);
});

test('without the token only /healthz answers, and nothing changes', async () => {
  const web = await served();
  expect(await web.send('/healthz')).toMatchObject({ status: 200, text: 'ok\n' });
  for (const token of ['', 'x', web.token.slice(0, -1), `${web.token}x`]) {
    expect(await statuses(web, token)).toEqual([401]);
    await expect(web.watch(`token=${token}`)).rejects.toThrow('401');
  }
  expect(await web.send('/nowhere')).toMatchObject({ status: 401, text: expect.stringContaining('capitan web') });
  expect(web.runtime.config.get('users', 'bob')).toBeUndefined();
});

test.each([
  { origin: 'http://example.org' },
  { origin: 'http://127.0.0.1:1' },
  { origin: 'null' },
  { host: 'example.org' },
  { host: 'example.org', origin: 'http://example.org' },
  { host: '127.0.0.1.example.org' },
])('the token does not help a request with %j', async (headers) => {
  const web = await served();
  expect(await statuses(web, web.token, headers)).toEqual([403]);
  await expect(web.watch(undefined, headers)).rejects.toThrow('403');
  expect(web.runtime.config.get('users', 'bob')).toBeUndefined();
});

test.each(['localhost:8080', '[::1]:8080'])('a tunnel may bring the page to %s', async (host) => {
  const web = await served();
  expect(await statuses(web, web.token, { host, origin: `http://${host}` })).toEqual([200]);
});

test("a scraper can have a token of the operator's choice", async () => {
  const { send } = await served({}, { httpToken: 'sixteen-letters-or-more' });
  expect(await send('/metrics', { authorization: 'Bearer sixteen-letters-or-more' })).toMatchObject({
    status: 200,
    text: expect.stringContaining('# TYPE capitan_'),
  });
});

test('the page may load only its own files, and only those are served', async () => {
  const { send, token } = await served();
  const { headers } = await send(`/?token=${token}`);
  expect(headers['content-security-policy']).toMatch(/^default-src 'none'; script-src 'self' 'sha256-[^' ]+';/);
  expect(headers).toMatchObject({ 'referrer-policy': 'no-referrer', 'cache-control': 'no-store' });
  expect((await send(`/files/${token}/tsconfig.json`)).status).toBe(404);
});

test('the page answers only while the admin module runs', async () => {
  const stateDir = scratchFolder();
  const web = await served({}, { stateDir });
  const control = (await connectLocally(stateDir, CONTROL_SOCKET, () => {})).ask(CONTROL);
  const dismissed = once(await web.watch(), 'close');
  await control.stopModules(['admin']);
  await dismissed;
  await expect(web.ask('overview')).rejects.toEqual({ status: 503, error: 'the admin module is stopped' });
  await expect(web.watch()).rejects.toThrow('503');
  await expect(control.web(undefined)).rejects.toThrow('the admin module is stopped');
  expect((await web.send('/', web.bearer)).status).toBe(503);
  expect((await web.send('/metrics', web.bearer)).status).toBe(200);
  await control.startModules(['admin']);
  expect(await statuses(web, web.token)).toEqual([200]);
});

test.each([
  ['dial', undefined, 405, 'expected POST'],
  ['dial', '{"inboundPassword": s3cret', 400, 'the body is not JSON'],
  ['hangUp', '{"id": 1, "host": "b"}', 404, 'this is not one of several hosts'],
  ['dial', '[]', 400, 'expected a JSON object'],
  ['dial', '{}', 400, 'target must be a string that is not empty'],
  ['hangUp', '{"id": "1"}', 400, 'id must be a whole number'],
  ['toString', '{}', 404, 'there is no such request'],
  ['ladder', '{"id": 7}', 404, 'call 7 is not among the recent ones'],
  ['rekey', '{"peer": "office"}', 404, '"office" has no connection'],
  ['dial', '{"target": "moon"}', 422, 'no target is named "moon"'],
])('%s with %s is refused', async (name, body, status, error) => {
  const { send, bearer } = await served();
  expect(await send(`/api/${name}`, bearer, body)).toMatchObject({ status, text: JSON.stringify({ error }) });
});

test('bodies and viewers have limits', async () => {
  const { send, bearer, watch } = await served();
  expect((await send('/api/types', bearer, '{}'.padEnd(MAX_BODY))).status).toBe(200);
  expect((await send('/api/types', bearer, '{}'.padEnd(MAX_BODY + 1))).status).toBe(413);
  const [first] = await Promise.all(Array.from({ length: MAX_VIEWERS }, () => watch()));
  await expect(watch()).rejects.toThrow('503');
  first.close();
  await soon(() => watch());
});

test('an address or a token that will not do is named, and a later attempt can succeed', async () => {
  const { host } = await served();
  await expect(createRuntime({ workers: 0, http: host })).rejects.toThrow(`cannot listen on ${host}: it is in use`);
  await expect(createRuntime({ httpToken: 'short' })).rejects.toThrow('httpToken must be 16 to 128 letters');
  const runtime = await startRuntime({ workers: 0 });
  await expect(runtime.web('unix:page')).rejects.toThrow('expected HOST:PORT or PORT');
  expect((await fetch((await runtime.web()).page)).status).toBe(200);
});

test('closing the runtime closes the server and its WebSockets', async () => {
  const { runtime, send, watch } = await served();
  const socket = await watch();
  await Promise.all([once(socket, 'close'), runtime.close()]);
  await expect(send('/healthz')).rejects.toThrow('ECONNREFUSED');
  await expect(runtime.web()).rejects.toThrow('the runtime is closed');
});

test('a refusal has the header that RFC 9110 requires with its status', async () => {
  const { send, bearer } = await served();
  expect(await send('/api/dial', bearer)).toMatchObject({ status: 405, headers: { allow: 'POST' } });
  expect(await send('/api/dial')).toMatchObject({ status: 401, headers: { 'www-authenticate': 'Bearer' } });
});
