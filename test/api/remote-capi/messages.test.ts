import { describe, expect, test } from 'vitest';
import { deferred } from '../../../actors/deferred.js';
import { Info } from '../../../wire/capi/info.js';
import { MESSAGES } from '../../../wire/capi/table.js';
import { MAX_BLOCK_LENGTH } from '../../../wire/remote-capi/messages.js';
import { ALL_CALLS, application } from '../../support/application.js';
import { seeded } from '../../support/random.js';
import { leftovers } from '../../support/runtime.js';
import { attachDevice, eventually, hex, PROTOCOLS, serve } from './bench.js';

const LISTENING = { name: 'LISTEN_CONF', Info: Info.OK };
const [PLCI, NCCI] = [0x103, 0x10103];

/** Brings up a logical connection from the scripted device. */
async function openNcci(device, client) {
  const steps = [
    ['CONNECT', PLCI],
    ['CONNECT_ACTIVE', PLCI],
    ['CONNECT_B3', NCCI],
    ['CONNECT_B3_ACTIVE', NCCI],
  ];
  for (const [command, address] of steps) {
    device.say(`${command}_IND`, { address });
    await client.next();
    client.send(`${command}_RESP`, { address });
    await eventually(() => device.received.at(-1)?.name).toBe(`${command}_RESP`);
  }
}

describe.each(PROTOCOLS)('%s', (protocol) => {
  describe('queries', () => {
    test('count up to the highest controller, and show a gap as a controller without channels', async () => {
      const { runtime, open } = await serve(protocol, { config: { controllers: [{ number: 5, msn: '500' }] } });
      const client = await open();
      expect(await client.profile(0)).toEqual({ info: 0, controllers: 5, channels: 0 });
      expect(await client.profile(1)).toEqual({ info: 0, controllers: 5, channels: 0 });
      expect(await client.profile(5)).toEqual({ info: 0, controllers: 5, channels: 2 });
      for (const unknown of [6, 128, 0xffff_ffff]) {
        expect(await client.profile(unknown)).toEqual({ info: Info.NOT_INSTALLED, controllers: 0, channels: 0 });
      }
      await runtime.capi.detach(5);
      expect(await client.profile(0)).toEqual({ info: 0, controllers: 0, channels: 0 });
    });

    test('count a controller that is not running, and show it without channels', async () => {
      const { runtime, open } = await serve(protocol);
      const [device, client] = [await attachDevice(runtime), await open()];
      device.port.down();
      await eventually(() => runtime.capi.controllers()).not.toContain(3);
      expect(await client.profile(3)).toEqual({ info: 0, controllers: 3, channels: 0 });
    });
  });

  describe('registration', () => {
    test('must come before any message', async () => {
      const client = await (await serve(protocol)).open();
      expect(await client.ask('LISTEN', { address: 1 })).toMatchObject({ Info: Info.BAD_APPL_ID, messageNumber: 1 });
    });

    test('can be tried again after a refusal, but succeeds only once', async () => {
      const { runtime, open, remoteApplications } = await serve(protocol);
      const client = await open();
      expect(await client.register(16)).toBe(Info.BLOCK_TOO_SMALL);
      expect(await client.register()).toBe(Info.OK);
      expect(await client.register()).toBe(Info.TOO_MANY_APPLICATIONS);
      expect(await client.ask('LISTEN', { address: 1 })).toMatchObject(LISTENING);
      expect(await remoteApplications()).toMatchObject([{ maxConnections: 2, maxBlocks: 7, maxBlockLength: 2048 }]);
      expect(runtime.logged('remote CAPI registration refused')).toHaveLength(2);
    });

    test('is confirmed before the messages that did not wait for it', async () => {
      const client = await (await serve(protocol)).open();
      client.write(client.registerRequest(), ...[1, 2].map(() => client.encode('LISTEN_REQ', { address: 1 })));
      expect(await client.registerResult()).toBe(Info.OK);
      expect(await client.next()).toMatchObject({ ...LISTENING, messageNumber: 1 });
      expect(await client.next()).toMatchObject({ name: 'LISTEN_CONF', messageNumber: 2 });
    });

    test.each(['end', 'resetAndDestroy'])('is undone by %s while it is pending', async (leave) => {
      const { runtime, open, remoteApplications } = await serve(protocol);
      const [asked, answered, released] = [deferred(), deferred(), deferred()];
      await attachDevice(runtime, {
        registerAppl(applId, { maxBlockLength }) {
          if (maxBlockLength !== 777) return;
          asked.resolve(applId);
          return answered.promise;
        },
        releaseAppl: (applId) => released.resolve(applId),
      });
      const client = await open();
      client.write(client.registerRequest(777));
      const applId = await asked.promise;
      client.socket[leave]();
      await client.closed;
      answered.resolve();
      expect(await released.promise).toBe(applId);
      expect(await remoteApplications()).toEqual([]);
    });

    test('ends with the connection, and so do its calls', async () => {
      const { runtime, registered } = await serve(protocol);
      const client = await registered();
      const callee = await (await application(runtime)).listen(2);
      await client.ask('CONNECT', { address: 1, CIPValue: 2, CalledPartyNumber: hex('80 323030') });
      await callee.next('CONNECT_IND');
      client.socket.destroy();
      await callee.accept('DISCONNECT_IND');
      await eventually(() => leftovers(runtime)).toEqual([]);
    });
  });

  describe('messages', () => {
    test('belong to their connection, whatever ApplID they carry', async () => {
      const { registered } = await serve(protocol);
      const [caller, callee] = [await registered(), await registered()];
      expect(await callee.ask('LISTEN', { address: 2, CIPmask: ALL_CALLS })).toMatchObject(LISTENING);
      const call = { address: 1, CIPValue: 2, CalledPartyNumber: hex('80 323030') };
      expect(await caller.ask('CONNECT', call)).toMatchObject({ name: 'CONNECT_CONF', Info: 0, applId: 1 });
      expect(await callee.next()).toMatchObject({ name: 'CONNECT_IND', applId: 1 });
    });

    test('for an unknown controller get an error CONF', async () => {
      const client = await (await serve(protocol)).registered();
      for (const address of [0, 9]) {
        expect(await client.ask('LISTEN', { address })).toMatchObject({ address, applId: 1, Info: Info.NOT_INSTALLED });
      }
    });

    test('that are malformed cost only themselves, and one warning', async () => {
      const { runtime, registered } = await serve(protocol);
      const client = await registered();
      const data = client.encode('DATA_B3_REQ', { address: NCCI, DataHandle: 9, data: new Uint8Array(10) });
      client.write(hex(''), hex('0c00 0100 7777 0100 01000000'), client.encode('INFO_RESP').subarray(0, -1));
      client.write(data.subarray(0, -1), client.encode('LISTEN_REQ', { address: 1 }).subarray(0, 8));
      expect(await client.next()).toMatchObject({ name: 'DATA_B3_CONF', DataHandle: 9, Info: Info.BAD_MESSAGE });
      expect(await client.next()).toMatchObject({ name: 'LISTEN_CONF', messageNumber: 3, Info: Info.BAD_MESSAGE });
      expect(await client.ask('LISTEN', { address: 1 })).toMatchObject(LISTENING);
      expect(runtime.logs.filter(({ level }) => level === 'warn')).toHaveLength(1);
    });

    test('get one CONF for each REQ, however they are damaged', async () => {
      const { runtime, registered } = await serve(protocol);
      const client = await registered();
      const random = seeded(6);
      const names = Object.keys(MESSAGES).filter((name) => name.endsWith('_REQ'));
      const unconfirmed = new Set();
      for (let messageNumber = 1; messageNumber <= 400; messageNumber++) {
        const message = client.encode(random.pick(names), { address: random.pick([1, 2, 9, 0x101, 0x10101]) });
        if (message.length > 12) message[12 + random.below(message.length - 12)] = random.below(256);
        client.write(message.subarray(0, 8 + random.below(2 * message.length)));
        unconfirmed.add(messageNumber);
      }
      while (unconfirmed.size > 0) {
        const { name, messageNumber } = await client.next();
        if (name.endsWith('_CONF')) expect(unconfirmed.delete(messageNumber)).toBe(true);
      }
      expect(runtime.logs.filter(({ level }) => level === 'error')).toEqual([]);
    });

    test("reach the driver without the client's pointers", async () => {
      const { runtime, registered } = await serve(protocol);
      const [device, client] = [await attachDevice(runtime), await registered()];
      await openNcci(device, client);
      const data = Uint8Array.of(1, 2, 3);
      client.send('DATA_B3_REQ', { address: NCCI, Data32: 0xdeadbeef, Data64: 0x7ffe_dead_beefn, data });
      await eventually(() => device.received.at(-1)).toMatchObject({
        applId: device.applId,
        Data32: 0,
        Data64: 0n,
        data,
      });
    });

    test("never exceed the library's buffers", async () => {
      const { runtime, registered, remoteApplications } = await serve(protocol);
      const [device, client] = [await attachDevice(runtime), await registered(0xffff)];
      expect(await remoteApplications()).toMatchObject([{ maxBlockLength: MAX_BLOCK_LENGTH }]);
      await openNcci(device, client);

      device.say('INFO_IND', { address: PLCI, InfoNumber: 0x7e, InfoElement: new Uint8Array(3000) });
      expect(await client.next()).toMatchObject({ InfoNumber: 0x7e, InfoElement: { length: 0 } });
      device.say('DATA_B3_IND', { address: NCCI, DataHandle: 1, data: new Uint8Array(MAX_BLOCK_LENGTH + 1) });
      device.say('DATA_B3_IND', { address: NCCI, DataHandle: 2, data: new Uint8Array(MAX_BLOCK_LENGTH) });
      expect(await client.next()).toMatchObject({ DataHandle: 2, DataLength: MAX_BLOCK_LENGTH });
      await eventually(() => device.received.at(-1)).toMatchObject({ name: 'DATA_B3_RESP', DataHandle: 1 });
    });
  });
});

test("fritzbox: a release ends the connection's own application, and no other", async () => {
  const { registered, remoteApplications } = await serve('fritzbox');
  const [, leaving] = [await registered(), await registered()];
  const [staying] = await remoteApplications();
  leaving.write(hex('0e00 0000 2080 0100 0200 03 0100 00').fill(staying.id, 2, 3));
  await leaving.closed;
  await eventually(remoteApplications).toEqual([staying]);
});
