import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Cause } from '../../../api/index.js';
import { encodeSip, headerOf, SipSplitter } from '../../../wire/sip/message.js';
import { simulate, startRuntime } from '../../support/runtime.js';
import { freePort } from '../../support/scratch.js';
import { scripted } from './scripted.js';
import { offersOf, pair, queue, sipCard, udpSocket } from './support.js';

const start = (card) => startRuntime({ workers: 0, config: { controllers: [card] } });

test.each([
  [{ peer: undefined }, 'needs `peer` as HOST:PORT'],
  [{ listen: 'unix:/sip' }, 'needs `listen` as HOST:PORT'],
  [{ peer: '[::1]:5060' }, 'has no IPv4 address'],
  [{ sipDomain: 'a>;b' }, '`sipDomain` must be a host'],
  [{ sipPassword: 'x', msn: undefined }, '`sipPassword` needs'],
  [{ sipRegister: true, msn: undefined }, '`sipRegister` needs'],
  [{ firstMediaPort: 40_000 }, '`lastMediaPort` must be above'],
])('%j is refused', async (card, message) => {
  await expect(start(sipCard(0, 5060, card))).rejects.toThrow(message);
});

test('a port that is taken is named', async () => {
  const { port } = await udpSocket();
  await expect(start(sipCard(port, 5060))).rejects.toThrow(`cannot listen on 127.0.0.1:${port}: it is in use`);
});

test.each([
  ['on a worker', { workers: 1 }],
  ['by name', { host: 'localhost' }],
  ['over IPv6', { host: '[::1]' }],
])('%s, the called side learns that a call speaks X.75', async (_, options) => {
  const { near, far } = await pair(options);
  const nextOffer = await offersOf(far.runtime);
  const dialled = near.runtime.dial({ number: '500' });
  const call = await (await nextOffer()).answer();
  (await dialled).write('hello');
  expect([call.protocol, String(await once(call, 'data'))]).toEqual(['x75', 'hello']);
});

test('a new number holds for the next call, and the public address is the one that the peer is told', async () => {
  const peer = await scripted({ publicAddress: '127.0.0.9' });
  const { call } = await peer.call();
  await peer.runtime.config.import({ controllers: [{ number: 1, msn: '444' }] });
  await peer.after();
  const { invite } = await peer.dialled();
  expect(headerOf(invite, 'From')).toContain('<sip:444@');
  expect(headerOf(invite, 'Contact')).toBe(`<sip:127.0.0.9:${peer.port}>`);
  expect(invite.body).toContain('c=IN IP4 127.0.0.9');
  expect(call.destroyed).toBe(false);
  peer.respond(invite, 486);
});

test('over TCP, a peer that is not there fails the call at once', async () => {
  const runtime = await start(sipCard(0, await freePort(), { sipTransport: 'tcp' }));
  await expect(runtime.dial({ number: '500' })).rejects.toMatchObject({ info: 0x3480 | Cause.NETWORK_OUT_OF_ORDER });
});

test("over TCP, a stranger's connection is closed, and so is one that carries no SIP", async () => {
  const port = await freePort();
  const runtime = await start(sipCard(port, await freePort(), { sipTransport: 'tcp' }));
  const closed = (socket) => new Promise((resolve) => socket.resume().on('error', resolve).on('close', resolve));
  await closed(connect({ host: '127.0.0.1', port, localAddress: '127.0.0.2' }));
  const endless = connect(port, '127.0.0.1');
  endless.write('x'.repeat(20_000));
  await closed(endless);
  expect(runtime.logs.filter(({ level }) => level === 'warn').map(({ message }) => message)).toEqual([
    'SIP from another host than the peer is ignored',
    'a malformed SIP message is ignored',
  ]);
});

test('over TCP, it registers again when the connection is lost', async () => {
  const requests = queue();
  const registrar = createServer((socket) => {
    const splitter = new SipSplitter();
    socket.on('data', (chunk) => {
      for (const request of splitter.push(chunk)) {
        socket.write(encodeSip({ status: 200, phrase: 'OK', headers: request.headers }));
        requests.push({ request, socket });
      }
    });
  });
  await once(registrar.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void registrar.close());
  const card = sipCard(0, registrar.address().port, { sipTransport: 'tcp', sipRegister: true });
  const runtime = await simulate({ controllers: [card] });
  const { request, socket } = await requests.next();
  expect(headerOf(request, 'Contact')).toMatch(/^<sip:400@127.0.0.1:[1-9]\d+;transport=tcp>$/);
  await vi.waitFor(() => expect(runtime.capi.controllers()).toEqual([1]), 30_000);
  await once(socket.end(), 'close');
  await runtime.run(10_000);
  expect(headerOf((await requests.next()).request, 'CSeq')).toBe('2 REGISTER');
});
