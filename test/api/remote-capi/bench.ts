import { once } from 'node:events';
import { connect } from 'node:net';
import { expect, onTestFinished } from 'vitest';
import { concat, u16le } from '../../../wire/bytes.js';
import { createMessage, decodeMessage, encodeMessage } from '../../../wire/capi/codec.js';
import { dword, word } from '../../../wire/capi/struct.js';
import { encodeFrame } from '../../../wire/remote-capi/framing.js';
import { FRITZBOX } from '../../../wire/remote-capi/fritzbox.js';
import { RCAPI } from '../../../wire/remote-capi/rcapi.js';
import { startRuntime } from '../../support/runtime.js';
import { freePort } from '../../support/scratch.js';

export const PROTOCOLS = ['fritzbox', 'rcapi'];
export const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
export const eventually = (read) => expect.poll(read, { timeout: 20_000, interval: 5 });

/** The requests of libcapi20, and the offsets at which it reads the replies. */
const DIALECTS = {
  fritzbox: {
    framing: FRITZBOX.framing,
    replyFraming: { prefixSize: 2, sizeAt: (bytes) => bytes[1] },
    register: (limits) => concat(hex('1400 0000 2080 0100 0200 09 0000 06'), limits),
    profile: (controller) => concat(hex('1200 0000 2080 0100 0200 05 0200 02'), dword(controller)),
    infoAt: 16,
  },
  rcapi: {
    framing: RCAPI.framing,
    replyFraming: RCAPI.framing,
    register: (limits) => concat(hex('0000 0000 f2ff 0000 00000000 0008'), limits, hex('02')),
    profile: (controller) => concat(hex('0000 0000 e0ff 0000'), dword(controller)),
    infoAt: 8,
  },
};

/** A runtime that serves the protocol. */
export async function serve(protocol, options = {}) {
  const port = await freePort();
  const runtime = await startRuntime({ workers: 0, [protocol]: String(port), ...options });
  const remoteApplications = async () =>
    (await runtime.status()).applications.filter(({ name }) => name.startsWith(protocol));
  const open = () => openClient(protocol, port);
  const registered = async (maxBlockLength?) => {
    const client = await open();
    expect(await client.register(maxBlockLength)).toBe(0);
    return client;
  };
  return { runtime, remoteApplications, open, registered };
}

/** Controller 3: a device that keeps what it is sent, and says what the test tells it to its newest application. */
export async function attachDevice(runtime, callbacks = {}) {
  const device = { received: [], applId: 0, port: undefined };
  await runtime.capi.attach({ name: 'scripted', driver: 'scripted', number: 3 }, (port) => {
    const profile = { channels: 1, options: 0, b1: 1, b2: 1, b3: 1 };
    port.ready({ manufacturer: 'Acme', version: [1, 0], serial: '1', profile });
    device.port = port;
    return {
      registerAppl: (applId) => void (device.applId = applId),
      releaseAppl: () => {},
      sendMessage(message) {
        // The PPP router listens on every controller.
        const decoded = decodeMessage(message);
        if (decoded.name !== 'LISTEN_REQ') device.received.push(decoded);
        return 0;
      },
      ...callbacks,
    };
  });
  await eventually(() => runtime.capi.controllers()).toContain(3);
  const say = (name, fields) =>
    device.port.handleMessage(encodeMessage(createMessage(name, { applId: device.applId, ...fields })));
  return Object.assign(device, { say });
}

/** A client on a bare socket. Like two programs with the rcapi module, every one calls its application 1. */
export async function openClient(protocol, port) {
  const dialect = DIALECTS[protocol];
  const socket = connect({ host: '127.0.0.1', port, noDelay: true }).on('error', () => {});
  onTestFinished(() => void socket.destroy());
  let unread = Buffer.alloc(0);
  let wake = () => {};
  let messageNumber = 0;
  socket.on('data', (chunk) => {
    unread = Buffer.concat([unread, chunk]);
    wake();
  });
  const closed = new Promise((resolve) => socket.on('close', resolve));
  await once(socket, 'connect');

  async function take(count) {
    while (unread.length < count) await new Promise((resolve) => (wake = resolve));
    const taken = unread.subarray(0, count);
    unread = unread.subarray(count);
    return taken;
  }
  const read = async (framing) => take(framing.sizeAt(await take(framing.prefixSize), 0));

  const client = {
    socket,
    closed,
    frame: (content) => encodeFrame(dialect.framing, content),
    write: (...contents) => socket.write(concat(...contents.map(client.frame))),
    encode: (name, fields) =>
      encodeMessage(createMessage(name, { applId: 1, messageNumber: ++messageNumber & 0xffff, ...fields })),
    send: (name, fields) => client.write(client.encode(name, fields)),
    next: async () => decodeMessage(await read(dialect.framing)),
    ask(command, fields) {
      client.send(`${command}_REQ`, fields);
      return client.next();
    },
    registerRequest: (maxBlockLength = 2048) => dialect.register(concat(word(2), word(7), word(maxBlockLength))),
    registerResult: async () => u16le(await read(dialect.replyFraming), dialect.infoAt),
    register(maxBlockLength) {
      client.write(client.registerRequest(maxBlockLength));
      return client.registerResult();
    },
    async profile(controller) {
      client.write(dialect.profile(controller));
      const reply = await read(dialect.replyFraming);
      const [info, controllers, channels] = [0, 2, 4].map((at) => u16le(reply, dialect.infoAt + at));
      return { info, controllers, channels };
    },
  };
  return client;
}
