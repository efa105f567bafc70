import { once } from 'node:events';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { makePki } from '../../support/pki.js';
import { ping } from '../../support/ppp.js';
import { scratchFolder } from '../../support/scratch.js';
import { certified } from '../../support/secure.js';
import { eventually, startSystem, watch } from './support.js';

const PASSWORD = 'MARKED-password';
const PAYLOAD = Buffer.from('MARKED-payload');

/** Opens every way of looking at a runtime. The returned function gives all that was seen, as text. */
function observe(runtime) {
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
  ['pap', 'PAP Authenticate-Request'],
  ['eap', 'EAP Response'],
])('no view of an encrypted call with %s has its password, keys or data', async (method, login) => {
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
    { workers: 1 },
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
  const views = [observe(branch), observe(office)];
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
  for (const { ladders, trace, events, capture } of after) {
    for (const step of [login, 'IPCP Configure-Ack'])
      expect([ladders, trace]).toEqual(Array(2).fill(expect.stringContaining(step)));
    expect(events).toContain('/ecp"');
    expect(capture).toContain('branch');
  }
  const { events } = after[1];
  const [worker, provider] = ['worker/1', 'worker/1/crypt-provider'].map((address) =>
    JSON.parse(events).find(({ name }) => name === address),
  );
  expect(provider.parentId).toBe(worker.sessionId);
});
