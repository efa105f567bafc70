import { once } from 'node:events';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { OBJECT_TYPES } from '../../../config/schema.js';
import { clientOf } from '../../api/web/support.js';
import { scripted } from '../../hw/sip/scripted.js';
import { eventually } from '../../support/eventually.js';
import { makePki } from '../../support/pki.js';
import { ping } from '../../support/ppp.js';
import { freeUdpPort, scratchFolder } from '../../support/scratch.js';
import { certified } from '../../support/secure.js';
import { bothRoles, scriptedCharon } from '../ipsec/scripted.js';
import { startSystem, watch } from './support.js';

const PASSWORD = 'MARKED-password';
const PAYLOAD = Buffer.from('MARKED-payload');

/** Opens the page's WebSocket. The returned function gives all that the page can be told, as text. */
async function browse(runtime) {
  const { ask, watch: connect, send, bearer } = clientOf((await runtime.web()).page);
  const { events } = await connect();
  const read = async () => {
    const calls = await ask('calls');
    const answers = await Promise.all([
      ask('overview'),
      send('/metrics', bearer),
      ...calls.map(({ id }) => ask('ladder', { id })),
      ...OBJECT_TYPES.map((type) => ask('section', { type, search: '', chosen: 0 })),
    ]);
    return JSON.stringify([events, calls, answers]);
  };
  return Object.assign(read, { events });
}

/** Opens every way of looking at a runtime. The returned function gives all that was seen, as text. */
async function observe(runtime) {
  const page = await browse(runtime);
  const { system } = runtime;
  const viewer = watch(runtime);
  const entries = [];
  system.history.start();
  system.tracer.start({ full: true, data: true, capture: true }, (entry) => entries.push(entry) > 0);
  return async () => ({
    events: JSON.stringify(viewer.events),
    logs: JSON.stringify(runtime.logs),
    trace: entries.map(({ text }) => text).join('\n'),
    capture: Buffer.concat(entries.flatMap(({ frame }) => frame?.bytes ?? [])).toString('latin1'),
    ladders: JSON.stringify(system.history.list().map(({ id }) => system.history.get(id))),
    metrics: await system.metrics(),
    status: JSON.stringify(await runtime.status()),
    page: await page(),
  });
}

/** Each way in which a program might print the bytes. */
function spellings(secret) {
  const bytes = Buffer.from(secret);
  const head = bytes.subarray(0, 9);
  const indexed = JSON.stringify(new Uint8Array(head)).slice(0, -1);
  return [...['latin1', 'hex', 'base64'].map((encoding) => head.toString(encoding)), head.join(), indexed];
}

const leaks = (seen, secrets) =>
  Object.keys(seen).filter((where) => secrets.flatMap(spellings).some((text) => seen[where].includes(text)));

test.each([
  ['pap', 'PAP Authenticate-Request', 0],
  ['eap', 'EAP Response', 1],
])('no view of an encrypted call with %s has its password, keys or data', async (method, login, workers) => {
  const pki = await makePki();
  const [ours, theirs] = [await pki.site('branch'), await pki.site('office')];
  const line = join(scratchFolder(), 'line');
  const terms = { inboundAuthentication: method, inboundPassword: PASSWORD, outboundPassword: PASSWORD };
  const office = await startSystem(
    {
      controllers: [{ number: 1, driver: 'stream', listen: line }],
      users: [{ name: 'branch', ...certified(theirs, ours, terms).peer, outboundUsername: 'office' }],
      targets: [],
    },
    { workers },
  );
  const branch = await startSystem(
    {
      product: {},
      controllers: [{ number: 1, driver: 'stream', peer: line }],
      users: [],
      targets: [{ name: 'office', ...certified(ours, theirs, terms).peer, outboundUsername: 'branch' }],
    },
    { workers: 0 },
  );
  const keys = [];
  for (const [runtime, site] of [
    [branch, ours],
    [office, theirs],
  ]) {
    const provider = await site.open();
    const wrapKey = (peer, subject, secret) =>
      keys.push(Buffer.from(secret)) && provider.wrapKey(peer, subject, secret);
    await runtime.providers.crypt({ ...provider, wrapKey });
  }
  const views = [await observe(branch), await observe(office)];
  expect(await branch.router.dial('office')).toMatchObject({ encryption: 256 });
  await eventually(() => expect(office.router.connections()).toMatchObject([{ state: 'up' }]));
  const replied = once(branch.router, 'packet');
  branch.router.send(ping('192.0.2.10', '192.0.2.1', PAYLOAD));
  await replied;
  const during = await Promise.all(views.map((view) => view()));
  await branch.router.hangUp('office');
  await eventually(() => expect(office.system.history.list()[0].end).toBeDefined());
  const after = await Promise.all(views.map((view) => view()));

  expect(keys).toHaveLength(2);
  for (const seen of [...during, ...after]) expect(leaks(seen, [PASSWORD, PAYLOAD, ...keys])).toEqual([]);
  for (const { ladders, trace, events, capture, page } of after) {
    for (const step of [login, 'IPCP Configure-Ack'])
      expect([ladders, trace, page]).toEqual(Array(3).fill(expect.stringContaining(step)));
    expect(events).toContain('/ecp"');
    expect(capture).toContain('branch');
  }
  const parents = parentsIn(JSON.parse(after[1].events));
  expect(parents['worker/1/crypt-provider']).toBe(workers > 0 ? 'worker/1' : undefined);
});

/** The address of each actor's parent, by its own. */
function parentsIn(events) {
  const actors = events.filter(({ type }) => type === '@xstate.actor');
  const nameOf = (id) => actors.find(({ sessionId }) => sessionId === id)?.name;
  return Object.fromEntries(actors.map(({ name, parentId }) => [name, nameOf(parentId)]));
}

test("IPsec's actors are one family, and no view has its keys or passwords", async () => {
  const charon = await scriptedCharon();
  const runtime = await startSystem(bothRoles(charon, await freeUdpPort(), ['kim'], PASSWORD), { workers: 0 });
  const view = await observe(runtime);
  await runtime.tunnels.dial('hq');
  await eventually(() => expect(charon.secrets.filter((secret) => secret.startsWith(PASSWORD))).toHaveLength(3));
  const seen = await view();
  expect(leaks(seen, [PASSWORD])).toEqual([]);
  expect(seen.page).toContain('hq-lan');
  const { id } = runtime.config.get('ipsecPeers', 'hq');
  expect(parentsIn(JSON.parse(seen.events))).toMatchObject({ [`ipsec/peer/${id}`]: 'ipsec' });
});

test("SIP's actors are below their controller, and no view has the password", async () => {
  const peer = await scripted({ sipUser: 'alice', sipPassword: PASSWORD, sipRegister: true });
  const { runtime } = peer;
  const [page, trace] = [await browse(runtime), []];
  runtime.capi.trace({ full: true, data: true }, (line) => trace.push(line));
  peer.respond(await peer.next('REGISTER'), 401, { 'WWW-Authenticate': 'Digest realm="home", nonce="one"' });
  peer.respond(await peer.next('REGISTER'), 200);
  await peer.after();
  await peer.call();
  await eventually(() =>
    expect(parentsIn(page.events)).toMatchObject({
      'controller/1/sip/registration': 'controller/1',
      'controller/1/sip/call/1': 'controller/1',
    }),
  );
  const seen = { page: await page(), trace: trace.join(), logs: JSON.stringify(runtime.logs) };
  expect(leaks(seen, [PASSWORD])).toEqual([]);
  expect(seen.trace).toContain('CONNECT_ACTIVE_IND');
});
