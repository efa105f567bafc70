import { describe, expect, test } from 'vitest';
import { concat } from '../../../wire/bytes.js';
import { B_PROTOCOLS } from '../../../wire/capi/b-protocol.js';
import { dtmfRequest } from '../../../wire/capi/facility.js';
import { activeCall, answerAll, application, dataCall } from '../../support/application.js';
import { seeded } from '../../support/random.js';
import { expectClean, lines, simulate } from '../../support/runtime.js';

const block = (size, value = 1) => new Uint8Array(size).fill(value);
const send = (app, data, fields) => app.send('DATA_B3_REQ', { address: app.ncci, data, ...fields });

describe.each(['hdlc', 'transparent', 'x75'])('%s', (protocol) => {
  test('the send window takes 8 blocks, and the ninth is refused by its CONF', async () => {
    const runtime = await simulate({ controllers: lines({ paced: true }) });
    const [{ caller }] = await Promise.all([dataCall(runtime, { protocol }), runtime.run(100)]);
    for (let DataHandle = 1; DataHandle <= 9; DataHandle++) send(caller, block(100), { DataHandle });
    await runtime.run();
    expect(caller.take()).toMatchObject([{ name: 'DATA_B3_CONF', DataHandle: 9, Info: 0x1103 }]);
  });

  test('a full receive window holds the sender back, and nothing is lost', async () => {
    const runtime = await simulate();
    const { caller, callee } = await dataCall(runtime, { protocol, callee: { maxBlocks: 2 } });
    for (let index = 0; index < 7; index++) send(caller, block(10, index), { DataHandle: index });
    await runtime.run(60_000);
    expect([caller.inbox.length, callee.inbox.length]).toEqual([2, 2]);

    // A response with a handle that is not open frees nothing.
    callee.send('DATA_B3_RESP', { address: callee.ncci, DataHandle: 0x7777 });
    await runtime.run();
    expect(callee.inbox).toHaveLength(2);
    for (let index = 0; index < 7; index++) expect((await callee.accept('DATA_B3_IND')).data).toEqual(block(10, index));
    await runtime.run();
    expect(caller.take().map(({ DataHandle, Info }) => [DataHandle, Info])).toEqual(
      [0, 1, 2, 3, 4, 5, 6].map((handle) => [handle, 0]),
    );
  });

  test('a frame longer than the receiver registered for comes in parts', async () => {
    const runtime = await simulate();
    const { caller, callee } = await dataCall(runtime, { protocol, callee: { maxBlockLength: 128 } });
    const data = seeded(1).bytes(300);
    send(caller, data);
    await runtime.run();
    const parts = callee.take();
    expect(concat(...parts.map((part) => part.data))).toEqual(data);
    expect(parts.map(({ Flags }) => Flags)).toEqual(protocol === 'transparent' ? [0, 0, 0] : [2, 2, 0]);
  });

  test.each([
    [{ data: block(0) }, 0x300c],
    [{ data: block(2049) }, 0x300c],
    [{ Flags: 0x20 }, 0x300a],
    [{ Flags: 0x04 }, 0x0002],
    [{ Data64: 0x1234n }, 0],
  ])('DATA_B3_REQ %# gets its info value', async (fields, info) => {
    const runtime = await simulate();
    const { caller } = await dataCall(runtime, { protocol });
    expect((await caller.ask('DATA_B3', { address: caller.ncci, data: block(5), ...fields })).Info).toBe(info);
  });

  test('RESET_B3 is confirmed and indicated, and data flows again', async () => {
    const runtime = await simulate();
    const { caller, callee } = await dataCall(runtime, { protocol });
    expect((await caller.ask('RESET_B3', { address: caller.ncci, NCPI: block(3) })).Info).toBe(1);
    expect(await answerAll(runtime, caller, callee)).toEqual([
      ['RESET_B3_IND'],
      protocol === 'x75' ? ['RESET_B3_IND'] : [],
    ]);
    send(caller, block(3));
    expect((await callee.next('DATA_B3_IND')).data).toEqual(block(3));
  });
});

test('data that comes before the NCCI is active waits for it', async () => {
  const runtime = await simulate();
  const { caller, callee } = await activeCall(runtime);
  callee.ncci = (await callee.accept('CONNECT_B3_IND')).address;
  await callee.accept('CONNECT_B3_ACTIVE_IND');
  send(callee, block(4));
  await runtime.run();
  expect([caller.inbox, callee.inbox]).toEqual([[], []]);
  await caller.ask('CONNECT_B3', { address: caller.plci });
  await caller.accept('CONNECT_B3_ACTIVE_IND');
  expect((await caller.next('DATA_B3_IND')).data).toEqual(block(4));
});

test('on a paced line, a receiver that stalls loses what is past the limit, and that is logged once', async () => {
  const runtime = await simulate({ controllers: lines({ paced: true }) });
  const { caller, callee } = await dataCall(runtime);
  for (let count = 0; count < 80; count++) {
    send(caller, block(2048));
    await runtime.run(300);
  }
  expect(runtime.logged('an application does not keep up, so received data is dropped')).toHaveLength(1);
  expect((await answerAll(runtime, callee))[0]).toHaveLength(7 + 64);
});

describe('X.75', () => {
  test('is what an empty B protocol means, and its clearing reaches the other side', async () => {
    const runtime = await simulate();
    const { caller, callee } = await dataCall(runtime, { protocol: 'none' });
    caller.send('DISCONNECT_B3_REQ', { address: caller.ncci });
    expect((await callee.accept('DISCONNECT_B3_IND')).Reason_B3).toBe(0);
    await answerAll(runtime, caller);
    expect((await callee.ask('CONNECT_B3', { address: callee.plci })).address).toBe(0x20102);
    await caller.accept('CONNECT_B3_IND', { Reject: 2 });
    expect((await callee.next('DISCONNECT_B3_IND')).Reason_B3).toBe(0x3302);
  });

  test('gives up on a peer that does not speak it', async () => {
    const runtime = await simulate({ controllers: lines({ lossPercent: 100 }) });
    const { caller } = await activeCall(runtime, { protocol: 'x75' });
    await caller.ask('CONNECT_B3', { address: caller.plci });
    await runtime.run(30_000);
    expect(caller.take()).toMatchObject([{ name: 'DISCONNECT_B3_IND', Reason_B3: 0x3302 }]);
  });

  test('loses no byte on a slow line that loses a tenth of its frames', async () => {
    const runtime = await simulate({ controllers: lines({ paced: true, lossPercent: 10, delay: 30, seed: 7 }) });
    const data = Buffer.from(seeded(2).bytes(60_000));
    const received = [];
    await runtime.listen({}, async (offer) => (await offer.answer()).on('data', (chunk) => received.push(chunk)));
    const [call] = await Promise.all([runtime.dial({ number: '200' }), runtime.run(20_000)]);
    call.end(data);
    await runtime.run(300_000);
    expect(Buffer.concat(received).equals(data)).toBe(true);
    expect(await call.ended).toMatchObject({ reason: 0x3490, hasUnsentData: false });
    await expectClean(runtime);
  });
});

test('SELECT_B_PROTOCOL changes a call from HDLC to X.75', async () => {
  const runtime = await simulate();
  const { caller, callee } = await dataCall(runtime);
  for (const app of [caller, callee]) {
    await app.ask('DISCONNECT_B3', { address: app.ncci });
    await app.accept('DISCONNECT_B3_IND');
    expect((await app.ask('SELECT_B_PROTOCOL', { address: app.plci, BProtocol: { B1protocol: 2 } })).Info).toBe(0x3001);
    expect((await app.ask('SELECT_B_PROTOCOL', { address: app.plci, BProtocol: B_PROTOCOLS.x75 })).Info).toBe(0);
  }
  caller.ncci = (await caller.ask('CONNECT_B3', { address: caller.plci })).address;
  await answerAll(runtime, caller, callee);
  send(caller, block(9));
  expect((await callee.next('DATA_B3_IND')).data).toEqual(block(9));
});

describe('DTMF', () => {
  const dtmf = (app, FacilityRequestParameter, address = app.plci) =>
    app.ask('FACILITY', { address, FacilitySelector: 1, FacilityRequestParameter });

  test('is sent as audio, and heard only while detection is on', async () => {
    const runtime = await simulate();
    const { caller, callee } = await dataCall(runtime, { protocol: 'transparent' });
    const heard = async (digits) => {
      expect((await dtmf(caller, dtmfRequest('send', digits))).FacilityConfirmationParameter).toEqual(block(2, 0));
      await runtime.run();
      const messages = callee.take();
      for (const message of messages) callee.respond(message);
      expect(messages.reduce((sum, { data }) => sum + (data?.length ?? 0), 0)).toBe(digits.length * 640);
      return messages
        .map(({ FacilityIndicationParameter = [] }) => String.fromCharCode(...FacilityIndicationParameter))
        .join('');
    };
    expect(await heard('1')).toBe('');
    await dtmf(callee, dtmfRequest('listen'), callee.ncci);
    expect(await heard('1155*#AD0')).toBe('1155*#AD0');
    await dtmf(callee, dtmfRequest('stop'));
    expect(await heard('2')).toBe('');
  });

  test('refuses what it cannot do', async () => {
    const runtime = await simulate();
    const { caller } = await dataCall(runtime, { protocol: 'transparent' });
    expect((await dtmf(caller, dtmfRequest('send', '1x'))).FacilityConfirmationParameter).toEqual(Uint8Array.of(1, 0));
    expect((await dtmf(caller, Uint8Array.of(9, 0, 0, 0, 0, 0, 0))).FacilityConfirmationParameter).toEqual(
      Uint8Array.of(2, 0),
    );
    expect((await dtmf(caller, Uint8Array.of(1))).Info).toBe(0x2007);
    expect((await dtmf(caller, dtmfRequest('send', '1'.repeat(126)))).Info).toBe(0x300c);
  });
});

describe.each(['hdlc', 'x75'])('maxConnections, with %s', (protocol) => {
  const BProtocol = B_PROTOCOLS[protocol];
  const activate = async (caller, callee) => {
    const { address } = await caller.dial('200', { BProtocol });
    await callee.accept('CONNECT_IND', { BProtocol });
    await callee.accept('CONNECT_ACTIVE_IND');
    await caller.accept('CONNECT_ACTIVE_IND');
    return address;
  };

  test('refuses a request past it, until a connection has ended', async () => {
    const runtime = await simulate();
    const caller = await application(runtime, { maxConnections: 1 });
    const callee = await (await application(runtime)).listen(2);
    const first = await activate(caller, callee);
    await answerAll(runtime, callee);
    const second = await activate(caller, callee);
    const ncci = (await caller.ask('CONNECT_B3', { address: first })).address;
    await answerAll(runtime, caller, callee);
    expect((await caller.ask('CONNECT_B3', { address: second })).Info).toBe(0x2004);
    await caller.ask('DISCONNECT_B3', { address: ncci });
    await answerAll(runtime, caller, callee);
    expect((await caller.ask('CONNECT_B3', { address: second })).Info).toBe(0);
  });

  test("turns the peer's connection away, and logs why", async () => {
    const runtime = await simulate();
    const { caller, callee } = await activeCall(runtime, { protocol, callee: { maxConnections: 0 } });
    await caller.ask('CONNECT_B3', { address: caller.plci });
    const outcome = protocol === 'x75' ? 'DISCONNECT_B3_IND' : 'CONNECT_B3_ACTIVE_IND';
    expect(await answerAll(runtime, caller, callee)).toEqual([[outcome], []]);
    expect(runtime.logs.filter(({ level }) => level === 'warn')).toMatchObject([{ fields: { applId: callee.id } }]);
  });
});
