// Faults on real threads, while other calls keep their windows full.

import { Readable } from 'node:stream';
import { expect, test, vi } from 'vitest';
import { answer, encodeMessage } from '../../api/index.js';
import { B_PROTOCOLS } from '../../wire/capi/b-protocol.js';
import { RCAPI_CLIENT } from '../../wire/remote-capi/rcapi.js';
import { openClient } from '../api/remote-capi/bench.js';
import { ALL_CALLS, application } from '../support/application.js';
import { fixtureModule } from '../support/built.js';
import { leftovers, plantSaboteur, startRuntime } from '../support/runtime.js';
import { freePort } from '../support/scratch.js';

vi.setConfig({ testTimeout: 240_000 });

const soon = (check) => vi.waitFor(check, { timeout: 200_000 });
const BLOCK = 2048;
const MEBIBYTE = 2 ** 20;

/** Writes numbered blocks for as long as the call takes them, and checks those that come back. */
function keepBusy(call) {
  const blockOf = (number) => Buffer.alloc(BLOCK, `${number} `);
  const flow = { call, written: 0, echoed: 0, wrong: 0 };
  const source = new Readable({ read: () => source.push(blockOf(flow.written++)) });
  source.pipe(call).on('data', (block) => (flow.wrong += Number(!blockOf(flow.echoed++).equals(block))));
  return flow;
}

/** Worker 1 has the bystanders, which are calls from controller 1 to an echo on 3. Worker 2 has controller 2. */
async function underLoad(options = {}) {
  // The delay keeps the windows full, and leaves the processors to other tests.
  const line = { channels: 8, paced: false, delay: 15 };
  const controllers = [1, 2, 1].map((worker, index) => ({ ...line, number: index + 1, worker }));
  const runtime = await startRuntime({ config: { controllers }, logLevel: 'warn', ...options });
  const echoOn = (controller) =>
    runtime.listen({ controller }, async (offer) => {
      const call = await offer.answer();
      call.pipe(call);
    });
  const dial = async (number, protocol = 'hdlc') => keepBusy(await runtime.dial({ controller: 1, number, protocol }));
  await echoOn(3);
  const bystanders = [await dial('3', 'x75'), await dial('3')];

  /** Waits until each has had so many more blocks back, all of them right. */
  async function goOn(blocks = 256, flows = bystanders) {
    const goals = flows.map(({ echoed }) => echoed + blocks);
    await soon(() => expect(flows.every(({ echoed }, index) => echoed >= goals[index])).toBe(true));
    expect(flows.map(({ wrong }) => wrong)).toEqual(flows.map(() => 0));
  }

  async function finish() {
    await goOn(32);
    for (const { call } of bystanders) call.destroy();
    await soon(async () => expect(await leftovers(runtime)).toEqual([]));
    expect((await runtime.status()).workers[0]).toMatchObject({ restarts: 0 });
  }
  return { runtime, echoOn, dial, goOn, finish };
}

test.each([
  ['throws', /sabotage/],
  ['exits', /exited/],
  ['loops', /hung for 5 s/],
  ['leaks', /memory limit/],
])('a worker that %s under load costs its own calls alone', async (way, why) => {
  const { runtime, echoOn, dial, goOn, finish } = await underLoad();
  const sabotage = await plantSaboteur(runtime, 2);
  await echoOn(2);
  const victims = [await dial('2', 'x75'), await dial('2')];
  await goOn(32, victims);

  sabotage(way);
  for (const { call } of victims) expect(await call.ended).toMatchObject({ reason: 0x349b });

  const next = await soon(() => dial('2'));
  expect(runtime.logged('worker died')).toEqual([{ worker: 2, error: expect.stringMatching(why) }]);
  await goOn(32, [next]);
  next.call.destroy();
  await finish();
});

test.each([
  ['waits', 'controller failed', /registerAppl did not finish within 5 s/],
  ['blocks', 'worker died', /hung for 5 s/],
])('a driver that %s for ever in registerAppl holds up no call, and is made anew', async (way, message, why) => {
  const { runtime, goOn, finish } = await underLoad({ drivers: [fixtureModule('stuck-driver')] });
  await runtime.capi.addCard({ number: 4, worker: 2, driver: 'stuck', options: { blocks: way === 'blocks' } });

  const registering = application(runtime, { maxConnections: 13 });
  await goOn(8);
  expect(runtime.logged(message)).toEqual([]);
  await (await registering).release();
  await soon(() => expect(runtime.logged(message)[0].error).toMatch(why));

  await soon(() => expect(runtime.capi.controllers()).toEqual([1, 2, 3, 4]));
  await (await application(runtime)).listen(2);
  await finish();
});

test.each(['x75', 'hdlc'])(
  'an application that stops reading holds back its own sender alone (%s)',
  async (protocol) => {
    const { runtime, dial, goOn, finish } = await underLoad();
    await runtime.listen({ controller: 2 }, (offer) => offer.answer());
    const victim = await dial('2', protocol);

    await goOn();
    // Whatever is in any queue on the way has been written.
    expect(victim.written * BLOCK).toBeLessThan(MEBIBYTE / 4);
    victim.call.destroy();
    await runtime.capi.detach(2);
    await finish();
  },
);

test('a remote client that stops reading holds back its own sender, and is cut off if it goes on asking', async () => {
  const port = await freePort();
  const { runtime, dial, goOn, finish } = await underLoad({ rcapi: String(port) });
  const client = await openClient('rcapi', port);
  await client.register();
  await client.ask('LISTEN', { address: 2, CIPmask: ALL_CALLS });
  const dialling = dial('2');
  for (let name = ''; name !== 'CONNECT_B3_ACTIVE_IND'; ) {
    const indication = await client.next();
    ({ name } = indication);
    client.write(encodeMessage(answer(indication, name === 'CONNECT_IND' ? { BProtocol: B_PROTOCOLS.hdlc } : {})));
  }
  client.socket.pause();
  const victim = await dialling;

  await goOn();
  expect(victim.written * BLOCK).toBeLessThan(MEBIBYTE / 4);

  const query = RCAPI_CLIENT.encodeRequest({ kind: 'query', topic: 'profile', controller: 2 }, 1);
  client.socket.write(Buffer.alloc(500_000 * query.length, query));
  await victim.call.ended;
  expect(runtime.logged('remote CAPI client dropped')).toMatchObject([
    { because: 'it left over 2097152 bytes unread' },
  ]);
  await finish();
});
