import { randomBytes } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { expect, it, onTestFinished, vi } from 'vitest';
import { XauthServer } from '../../../actors/ipsec/xauth.js';
import { Code, decodeReply, encodeAccessRequest, Type } from '../../../wire/radius/packet.js';
import { open } from '../../config/support.js';
import { freePort } from '../../support/scratch.js';

const SECRET = 'on loopback';
const gateway = { ikeVersion: 1, xauth: true };

async function serving() {
  const config = await open({});
  await config.import({
    product: { xauthSecret: SECRET },
    ipsecPeers: [{ name: 'staff', ...gateway }, { name: 'guests', ...gateway }, { name: 'plain' }],
    ipsecUsers: [
      { name: 'alice', peer: 'staff', inboundPassword: 's3cret' },
      { name: 'bob', peer: 'staff' },
      { name: 'carol', peer: 'plain', inboundPassword: 's3cret' },
    ],
  });
  const reasons = [];
  const server = new XauthServer(await freePort(), {
    config,
    secrets: {
      find: async (_, stored) => (stored ? Buffer.from(stored) : Promise.reject(new Error('none is stored'))),
    },
    log: (_level, _message, { reason }) => reasons.push(reason),
    peerOf: (connection) => config.get('ipsecPeers', connection),
  });
  await server.listening;
  const client = createSocket('udp4');
  onTestFinished(() => {
    server.close();
    client.close();
  });
  const send = (connection, user, password, secret = SECRET) => {
    const login = [
      [Type.userName, user],
      [Type.userPassword, Buffer.from(password)],
      [Type.nasPortId, connection],
    ] as const;
    const request = encodeAccessRequest(7, randomBytes(16), login, secret);
    client.send(request, server.port, '127.0.0.1');
    return request;
  };
  const ask = async (connection, user, password) => {
    const request = send(connection, user, password);
    return decodeReply((await once(client, 'message'))[0], request, SECRET);
  };
  return { config, reasons, send, ask };
}

it.each([
  ['staff', 'alice', 's3cre', 'the password is wrong'],
  ['staff', 'alice', '', 'the password is wrong'],
  ['staff', 'bob', '', 'none is stored'],
  ['staff', '', '', 'the peer has no such user'],
  ['guests', 'alice', 's3cret', 'the peer has no such user'],
  ['plain', 'carol', 's3cret', 'the connection is no XAuth gateway of this host'],
  ['foreign', 'alice', 's3cret', 'the connection is no XAuth gateway of this host'],
])('at %s, refuses %j with %j: %s', async (connection, user, password, reason) => {
  const { ask, reasons } = await serving();
  expect(await ask(connection, user, password)).toMatchObject({ code: Code.accessReject });
  expect(reasons).toEqual([reason]);
});

it('accepts the right password, unless the access server is disabled', async () => {
  const { ask, config } = await serving();
  expect(await ask('staff', 'alice', 's3cret')).toMatchObject({ code: Code.accessAccept });
  await config.transaction((draft) => draft.setFlags({ accessServerEnabled: false }));
  expect(await ask('staff', 'alice', 's3cret')).toMatchObject({ code: Code.accessReject });
});

it('ignores a request that was made with another secret', async () => {
  const { send, reasons } = await serving();
  send('staff', 'alice', 's3cret', 'another');
  await vi.waitFor(() => expect(reasons).toEqual([expect.stringContaining('the secrets may differ')]), 20_000);
});
