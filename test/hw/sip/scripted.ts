// A SIP peer that does only what the test tells it, against a controller on the simulated clock.
import { expect, onTestFinished } from 'vitest';
import { decodeSip, encodeSip, headerOf, headersOf } from '../../../wire/sip/message.js';
import { decodeRtp, encodeRtp } from '../../../wire/sip/rtp.js';
import { simulate } from '../../support/runtime.js';
import { offersOf, queue, sipCard, udpSocket } from './support.js';

export const CLEARMODE = ['96', 'a=rtpmap:96 clearmode/8000'];
export const G711 = ['0 8 100', 'a=rtpmap:100 telephone-event/8000'];

export const sdp = (port, [types, ...lines] = CLEARMODE) =>
  ['v=0', 'o=- 1 1 IN IP4 127.0.0.1', 's=-', 'c=IN IP4 127.0.0.1', 't=0 0', `m=audio ${port} RTP/AVP ${types}`]
    .concat(lines, '')
    .join('\r\n');
export const mediaPortIn = ({ body }) => Number(/^m=audio ([1-9]\d*)/m.exec(body)[1]);
/** `INVITE`, or `200 INVITE`. */
const nameOf = (message) => message.method ?? `${message.status} ${headerOf(message, 'CSeq').split(' ')[1]}`;
const withType = (headers, body) => Object.entries({ ...(body && { 'Content-Type': 'application/sdp' }), ...headers });

export async function scripted(card = {}) {
  const [socket, rtp] = [await udpSocket(), await udpSocket()];
  const inbox = queue();
  const packets = [];
  const contact = `<sip:far@127.0.0.1:${socket.port}>`;
  let count = 0;
  const history = [];
  socket.on('message', (bytes) => {
    history.push(decodeSip(bytes) ?? { method: 'keep-alive', headers: [] });
    inbox.push(history.at(-1));
  });
  rtp.on('message', (bytes) => packets.push(decodeRtp(bytes)));
  const runtime = await simulate({ controllers: [sipCard(0, socket.port, card)] });
  const port = Number(/:(\d+) to /.exec((await runtime.status()).controllers[0].summary)[1]);
  const send = (message) => socket.send(encodeSip(message), port, '127.0.0.1');

  const peer = {
    runtime,
    port,
    socket,
    rtp,
    packets,
    send,
    /** The next message, which must have this name. */
    async next(name) {
      const message = await inbox.next();
      expect(nameOf(message)).toBe(name);
      return message;
    },
    /** Lets time pass, and gives the names of all that came. The controller's answer to an OPTIONS marks the end. */
    async after(milliseconds = 0) {
      await runtime.run(milliseconds);
      peer.dialog().request('OPTIONS');
      const names = [];
      for (let name = ''; name !== '200 OPTIONS'; names.push(name)) name = nameOf(await inbox.next());
      return names.slice(0, -1);
    },
    respond(request, status, headers = {}, body = '') {
      const copied = request.headers.filter(([name]) => /^(Via|From|Call-ID|CSeq)$/.test(name));
      const to = headerOf(request, 'To');
      const own = { To: to.includes('tag=') ? to : `${to};tag=far`, Contact: contact, ...headers };
      send({ status, phrase: 'Scripted', headers: [...copied, ...withType(own, body)], body });
    },
    /** Requests with one Call-ID: a new one, or that of an INVITE which the peer has answered. */
    dialog(invite?) {
      const ends = invite
        ? { From: `${headerOf(invite, 'To')};tag=far`, To: headerOf(invite, 'From') }
        : { From: '<sip:500@far>;tag=far', To: '<sip:400@near>' };
      const callId = invite ? headerOf(invite, 'Call-ID') : `call-${++count}`;
      let sequence = 0;
      let branch = '';
      return {
        ends,
        request(method, { uri = 'sip:400@near', ...headers } = {}, body = '') {
          if (method !== 'ACK' && method !== 'CANCEL') sequence++;
          if (method !== 'CANCEL') branch = `z9hG4bK${++count}`;
          const Via = `SIP/2.0/UDP 127.0.0.1:${socket.port};branch=${branch}`;
          const own = { Via, ...ends, 'Call-ID': callId, CSeq: `${sequence} ${method}`, Contact: contact, ...headers };
          const request = { method, uri, headers: withType(own, body), body };
          send(request);
          return request;
        },
      };
    },
    /** Calls the controller, up to the offer. */
    async ring(headers = {}, body = sdp(rtp.port)) {
      peer.offers ??= await offersOf(runtime);
      const dialog = peer.dialog();
      const invite = dialog.request('INVITE', headers, body);
      await peer.next('100 INVITE');
      return { dialog, invite, offer: await peer.offers() };
    },
    /** The same, up to the connected call. `play` sends it one RTP packet. */
    async call(formats = CLEARMODE, options = {}) {
      const { dialog, offer } = await peer.ring({}, sdp(rtp.port, formats));
      const answered = offer.answer(options);
      const ok = await peer.next('200 INVITE');
      dialog.ends.To = headersOf(ok, 'To')[0];
      dialog.request('ACK');
      const play = (fields, from = rtp) =>
        from.send(encodeRtp({ marker: false, type: 96, source: 7, ...fields }), mediaPortIn(ok), '127.0.0.1');
      return { dialog, ok, play, call: await answered };
    },
    /** Has the controller call, up to the INVITE. */
    async dialled(options = {}) {
      const outcome = runtime.dial({ number: '500', protocol: 'hdlc', ...options }).catch((error) => error);
      return { outcome, invite: await peer.next('INVITE') };
    },
  };
  // So that the controller need not wait for answers when it closes.
  onTestFinished(() => {
    inbox.push = (message) => {
      if (/^(BYE|CANCEL|REGISTER)$/.test(message.method)) peer.respond(message, 200);
      if (message.method === 'INVITE') peer.respond(message, 487);
    };
    for (const message of history) inbox.push(message);
  });
  return peer;
}
