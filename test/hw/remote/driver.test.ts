import net from 'node:net';
import { Duplex } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { createMessage, decodeMessage, encodeMessage, Info } from '../../../api/index.js';
import { WAITING_LIMIT } from '../../../hw/remote/application.js';
import { HEAD_START } from '../../../hw/remote/offers.js';
import { QUERY_INTERVAL } from '../../../hw/remote/watch.js';
import { Reject } from '../../../wire/capi/info.js';
import { encodeFrame } from '../../../wire/remote-capi/framing.js';
import { FRITZBOX } from '../../../wire/remote-capi/fritzbox.js';
import { answerAll, application } from '../../support/application.js';
import { simulate } from '../../support/runtime.js';
import { replaceBuiltIn } from '../built-ins.js';

const PROFILE = { controllers: 2, channels: 2, options: 0, b1: 3, b2: 3, b3: 1 };
const PLCI = { here: 0x0305, there: 0x0302 };
const DOWN = 'controller is down, and keeps trying';

/**
 * Controller 5 is controller 2 of a fritzbox server in memory. That answers control requests and listens, and the
 * test does the rest through `guests`, its applications. The first of those is the PPP router.
 */
async function scripted() {
  const server = { profile: PROFILE, registerInfo: 0, isSilent: false, stalled: undefined, guests: [], sockets: [] };
  replaceBuiltIn(net, 'connect', () => {
    const put = (name, fields) =>
      socket.push(encodeFrame(FRITZBOX.framing, encodeMessage(createMessage(name, fields))));
    const heard = [];
    function hear(frame) {
      const request = FRITZBOX.decodeRequest(frame);
      if (request?.kind === 'query') socket.push(FRITZBOX.queryReply({ info: 0, profile: server.profile }));
      if (request?.kind === 'register') {
        socket.push(FRITZBOX.registerReply(server.registerInfo, 700 + server.guests.push({ socket, put, heard })));
      }
      if (request) return;
      const { name, address, messageNumber } = heard[heard.push(decodeMessage(frame)) - 1];
      if (name === 'LISTEN_REQ') put('LISTEN_CONF', { address, messageNumber });
    }
    const socket = new Duplex({
      read() {},
      write(chunk, _, done) {
        if (!server.isSilent) hear(chunk.subarray(FRITZBOX.framing.prefixSize));
        if (server.stalled) server.stalled.push(done);
        else done();
      },
    });
    server.sockets.push(socket);
    return Object.assign(socket, { unref: () => socket, setTimeout: () => socket });
  });
  const card = { number: 5, driver: 'remote', peer: '/server', remoteProtocol: 'fritzbox', remoteController: 2 };
  const runtime = await simulate({ controllers: [card] });
  async function listener(options) {
    const app = await (await application(runtime, options)).listen(5);
    const guest = server.guests.at(-1);
    guest.heard.length = 0;
    return Object.assign(app, { guest });
  }
  const state = async () => (await runtime.status()).controllers[0].state;
  return { runtime, server, listener, state };
}

const names = (messages) => messages.map(({ name }) => name);

test("ApplIDs and controllers are mapped both ways, and another controller's message is dropped", async () => {
  const { runtime, listener } = await scripted();
  const app = await listener();
  app.guest.put('CONNECT_IND', { applId: 702, address: 0x0301 });
  app.guest.put('CONNECT_IND', { applId: 702, address: 0x80 | PLCI.there });
  expect(await app.accept('CONNECT_IND')).toMatchObject({ applId: app.id, address: 0x80 | PLCI.here });
  await runtime.run();
  expect(app.guest.heard).toMatchObject([{ name: 'CONNECT_RESP', applId: 702, address: 0x80 | PLCI.there }]);
  expect(app.take()).toEqual([]);
});

test('output is suspended while the server does not read, and nothing is lost', async () => {
  const { runtime, server, listener, state } = await scripted();
  const app = await listener();
  const request = () => app.encode('MANUFACTURER_REQ', { address: 5, ManuData: new Uint8Array(2000) });
  server.stalled = [];
  let taken = 0;
  for (; taken < 100 && app.putMessage(request()) === Info.OK; taken++) await runtime.run();
  expect([await state(), app.putMessage(request())]).toEqual(['suspended', Info.QUEUE_FULL]);
  const { stalled } = server;
  server.stalled = undefined;
  for (const done of stalled) done();
  await runtime.run();
  expect([await state(), app.guest.heard.length]).toEqual(['running', taken]);
});

test('a message that is too long for a frame is refused, and the connection lives', async () => {
  const { listener, state } = await scripted();
  const app = await listener();
  const { Info: info } = await app.ask('INFO', { address: 5, CalledPartyNumber: new Uint8Array(6000) });
  expect([info, app.guest.heard, await state()]).toEqual([Info.BAD_CODING, [], 'running']);
});

test('a registration that is refused fails its requests alone, and the next one tries again', async () => {
  const { runtime, server, state } = await scripted();
  const app = await application(runtime);
  server.registerInfo = Info.TOO_MANY_APPLICATIONS;
  expect(await app.ask('LISTEN', { address: 5 })).toMatchObject({ address: 5, Info: Info.TOO_MANY_APPLICATIONS });
  expect(await state()).toBe('running');
  server.registerInfo = Info.OK;
  await app.listen(5);
});

test('only so many messages wait for a registration, and each gets its CONF when that times out', async () => {
  const { runtime, server, state } = await scripted();
  const app = await application(runtime);
  server.isSilent = true;
  for (let count = 0; count < WAITING_LIMIT; count++) app.send('INFO_REQ', { address: 5 });
  await runtime.run();
  expect(await state()).toBe('suspended');
  server.isSilent = false;
  await runtime.run(10_000);
  expect(app.take().map((message) => message.Info)).toEqual(Array(WAITING_LIMIT).fill(Info.RESOURCE_ERROR));
  expect(await state()).toBe('running');
});

test.each([
  ['the server is silent for 10 s', (server) => (server.isSilent = true)],
  ['the server has no controller 2 running', (server) => (server.profile = { ...PROFILE, channels: 0 })],
  ['the server closed the connection', (server) => server.guests[1].socket.push(null)],
  ['the server spoke unasked', (server) => server.sockets[0].push(Uint8Array.of(0x80, 0))],
  ['a frame has 65535 bytes; the most is 5120', (server) => server.guests[1].socket.push(Buffer.from('80ffff', 'hex'))],
])('when %s, calls end, and the listen is restored later', async (because, fail) => {
  const { runtime, server, listener, state } = await scripted();
  const app = await listener();
  app.guest.put('CONNECT_IND', { address: PLCI.there });
  await app.next('CONNECT_IND');
  const sockets = [...server.sockets];
  fail(server);
  await runtime.run(QUERY_INTERVAL + 12_000);
  expect(names(app.take())).toEqual(['DISCONNECT_IND']);
  expect(runtime.logged(DOWN)).toEqual([{ controller: 5, because }]);
  expect(sockets.filter(({ destroyed }) => !destroyed)).toEqual([]);

  Object.assign(server, { isSilent: false, profile: PROFILE });
  await runtime.run(11_000);
  expect(await state()).toBe('running');
  expect(server.guests.slice(2).map(({ heard }) => names(heard))).toEqual([['LISTEN_REQ'], ['LISTEN_REQ']]);
});

test("the profile follows the server's, and detaching leaves no socket or timer", async () => {
  const { runtime, server } = await scripted();
  server.profile = { ...PROFILE, channels: 30 };
  await runtime.run(QUERY_INTERVAL);
  expect(runtime.capi.getProfile(5).channels).toBe(30);
  await runtime.capi.detach(5);
  expect([server.sockets.filter(({ destroyed }) => !destroyed), runtime.clock.pending]).toEqual([[], 0]);
});

test('a controller that is to be removed takes and places no more calls', async () => {
  const { runtime, listener } = await scripted();
  const app = await listener();
  app.guest.put('CONNECT_IND', { address: PLCI.there });
  await app.next('CONNECT_IND');
  await runtime.config.import({}, { replace: true });
  await runtime.run();
  app.guest.put('CONNECT_IND', { address: 0x0402 });
  expect((await app.dial('200', { address: 5 })).Info).toBe(Info.OUT_OF_PLCIS);
  await runtime.run();
  expect([app.guest.heard, app.take()]).toMatchObject([[{ address: 0x0402, Reject: Reject.IGNORE }], []]);
});

describe('a last resort', () => {
  /** The server's offer reaches the last resort first. */
  async function offered() {
    const { runtime, listener } = await scripted();
    const [first, last] = [await listener(), await listener({ lastResort: true })];
    last.guest.put('CONNECT_IND', { address: PLCI.there });
    last.guest.put('INFO_IND', { address: PLCI.there });
    await runtime.run(HEAD_START - 1);
    first.guest.put('CONNECT_IND', { address: PLCI.there });
    await runtime.run(1000);
    expect(last.take()).toEqual([]);
    return { runtime, first, last, offer: await first.next('CONNECT_IND') };
  }

  test('is offered the call once the other has ignored it, or left', async () => {
    for (const decide of [(app, offer) => app.respond(offer, { Reject: Reject.IGNORE }), (app) => app.release()]) {
      const { runtime, first, last, offer } = await offered();
      await decide(first, offer);
      await runtime.run();
      expect(names(last.take())).toEqual(['CONNECT_IND', 'INFO_IND']);
    }
  });

  test.each([Reject.ACCEPT, Reject.NORMAL])('never hears of a call that the other answers with %i', async (answer) => {
    const { runtime, first, last, offer } = await offered();
    first.respond(offer, { Reject: answer });
    await runtime.run();
    last.guest.put('DISCONNECT_IND', { address: PLCI.there });
    await runtime.run();
    expect(await answerAll(runtime, last)).toEqual([[]]);
    expect(last.guest.heard).toMatchObject([{ Reject: Reject.IGNORE }, { name: 'DISCONNECT_RESP' }]);
  });

  test('has one offer held for each PLCI, whatever else the server puts in the address', async () => {
    const { runtime, last } = await offered();
    const timers = runtime.clock.pending;
    for (let ncci = 1; ncci <= 100; ncci++) last.guest.put('CONNECT_IND', { address: (ncci << 16) | PLCI.there });
    await runtime.run();
    expect(runtime.clock.pending).toBe(timers);
  });

  test('waits for no one who does not listen, and briefly for one who listens for other calls', async () => {
    const { runtime, listener } = await scripted();
    const last = await listener({ lastResort: true });
    last.guest.put('CONNECT_IND', { address: PLCI.there });
    await last.next('CONNECT_IND');
    await listener();
    last.guest.put('CONNECT_IND', { address: 0x0402 });
    await runtime.run(HEAD_START);
    expect(names(last.take())).toEqual(['CONNECT_IND']);
  });
});

test('a card without a peer is refused', async () => {
  await expect(simulate({ controllers: [{ number: 1, driver: 'remote' }] })).rejects.toThrow('needs `peer`');
});
