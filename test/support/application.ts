import { expect } from 'vitest';
import { answer, createMessage, decodeMessage, encodeCalledNumber, encodeMessage } from '../../api/index.js';
import { B_PROTOCOLS } from '../../wire/capi/b-protocol.js';

export const ALL_CALLS = 0x1fff03ff;

/** A raw CAPI application that does only what the test tells it. */
export async function application(runtime, options = {}) {
  const inbox = [];
  let wake = () => {};
  let messageNumber = 0;
  const registered = await runtime.capi.register({
    onMessage: (bytes) => {
      inbox.push(decodeMessage(bytes));
      wake();
    },
    ...options,
  });
  const app = {
    ...registered,
    inbox,
    encode: (name, fields) =>
      encodeMessage(createMessage(name, { applId: registered.id, messageNumber: ++messageNumber, ...fields })),
    send: (name, fields) => expect(registered.putMessage(app.encode(name, fields))).toBe(0),
    respond: (indication, fields) => registered.putMessage(encodeMessage(answer(indication, fields))),
    /** Empties the inbox. */
    take: () => inbox.splice(0),
    /** The next message, which must have this name. */
    async next(name) {
      while (inbox.length === 0) await new Promise((resolve) => (wake = resolve));
      const message = inbox.shift();
      expect(message.name).toBe(name);
      return message;
    },
    /** The next message, answered. */
    async accept(name, fields) {
      const message = await app.next(name);
      app.respond(message, fields);
      return message;
    },
    /** Sends a request, and gives its CONF. */
    ask(command, fields) {
      app.send(`${command}_REQ`, fields);
      return app.next(`${command}_CONF`);
    },
    async listen(address, CIPmask = ALL_CALLS, InfoMask = 0) {
      expect((await app.ask('LISTEN', { address, CIPmask, InfoMask })).Info).toBe(0);
      return app;
    },
    dial: (number = '200', fields = {}) =>
      app.ask('CONNECT', {
        address: 1,
        CIPValue: 2,
        CalledPartyNumber: encodeCalledNumber(number),
        BProtocol: B_PROTOCOLS.hdlc,
        ...fields,
      }),
  };
  return app;
}

/** A call from controller 1 to controller 2, up to CONNECT_ACTIVE. */
export async function activeCall(runtime, { protocol = 'hdlc', callee: limits = {}, infoMask = 0 } = {}) {
  const BProtocol = B_PROTOCOLS[protocol] ?? null;
  const caller = await (await application(runtime)).listen(1, 0, infoMask);
  const callee = await (await application(runtime, limits)).listen(2);
  const { address } = await caller.dial('200', { BProtocol });
  const offer = await callee.accept('CONNECT_IND', { BProtocol });
  await callee.accept('CONNECT_ACTIVE_IND');
  await caller.accept('CONNECT_ACTIVE_IND');
  return { caller: Object.assign(caller, { plci: address }), callee: Object.assign(callee, { plci: offer.address }) };
}

/** The same, up to CONNECT_B3_ACTIVE. */
export async function dataCall(runtime, options) {
  const { caller, callee } = await activeCall(runtime, options);
  caller.ncci = (await caller.ask('CONNECT_B3', { address: caller.plci })).address;
  callee.ncci = (await callee.accept('CONNECT_B3_IND')).address;
  await callee.accept('CONNECT_B3_ACTIVE_IND');
  await caller.accept('CONNECT_B3_ACTIVE_IND');
  return { caller, callee };
}

/** Answers every indication until none comes, and gives the names of all that each application received. */
export async function answerAll(runtime, ...apps) {
  const seen = apps.map(() => []);
  do {
    for (const [index, app] of apps.entries()) {
      for (const message of app.take()) {
        seen[index].push(message.name);
        if (message.name.endsWith('_IND')) app.respond(message);
      }
    }
    await runtime.run();
  } while (apps.some(({ inbox }) => inbox.length > 0));
  return seen;
}
