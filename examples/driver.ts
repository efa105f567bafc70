// A line driver. A call is a connection to a Unix socket, and each message on it is a line of JSON.
//   capitan serve --driver driver.js --config FILE
//   controllers: [{ number: 1, driver: json, msn: "100", listen: /tmp/ours, peer: /tmp/theirs }]
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import type { CallEvents, LineCall, LineDriver, LinePort } from 'capitan';

/** A cause of Q.850. */
const NETWORK_OUT_OF_ORDER = 38;

type Message =
  | { type: 'setup'; called: string; calling?: string; bearer: number[]; llc: number[] }
  | { type: 'connect' }
  | { type: 'frame'; base64: string }
  | { type: 'release'; cause: number };

function tell(socket: Socket, message: Message, onSent?: () => void): void {
  socket.write(`${JSON.stringify(message)}\n`, onSent);
}

/** An outgoing call comes with its `events`. An incoming one gets them by ringing. */
function callOn(socket: Socket, port: LinePort, events?: CallEvents): LineCall {
  const call: LineCall = {
    answer: () => tell(socket, { type: 'connect' }, () => events?.connected()),
    hangUp: (cause) => tell(socket, { type: 'release', cause }, () => socket.end()),
    send: (frame) =>
      tell(socket, { type: 'frame', base64: Buffer.from(frame).toString('base64') }, () => events?.sent(1)),
  };

  function obey(message: Message): void {
    if (message.type === 'connect') events?.connected();
    else if (message.type === 'frame') events?.frame(Buffer.from(message.base64, 'base64'));
    else if (message.type === 'release') events?.cleared(message.cause);
    else {
      const { called, calling: digits, bearer, llc } = message;
      const [BC, LLC] = [Uint8Array.from(bearer), Uint8Array.from(llc)];
      events ??= port.ring({ called, isComplete: true, calling: { digits }, BC, LLC }, call);
    }
  }

  createInterface(socket)
    .on('line', (line) => {
      try {
        obey(JSON.parse(line));
      } catch {
        socket.destroy();
      }
    })
    .on('error', (error) => port.stage.log('debug', 'a call failed', { error: error.message }));
  socket.on('error', () => {}).on('close', () => events?.cleared(NETWORK_OUT_OF_ORDER));
  return call;
}

export default {
  kind: 'line',
  name: 'json',
  revision: '1',
  async addCard({ listen, peer, msn }, port) {
    if (!listen || !peer) throw new Error('the json driver needs `listen` and `peer`');
    const server = createServer((socket) => callOn(socket, port)).listen(listen);
    await once(server, 'listening');
    port.ready();
    return {
      traits: { maxFrame: 2048, async: false },
      dial({ called, BC, LLC = [] }, _framing, events) {
        const socket = connect(peer);
        tell(socket, { type: 'setup', called, calling: msn, bearer: [...BC], llc: [...LLC] });
        return callOn(socket, port, events);
      },
      // Every call has been hung up by now.
      close: () => void server.close(),
    };
  },
} satisfies LineDriver;
