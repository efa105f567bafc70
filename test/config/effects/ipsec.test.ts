// What strongSwan is told, in the words of swanctl.conf(5). test/interop/ipsec shows that it obeys.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { expect, onTestFinished, test, vi } from 'vitest';
import { connectionOf, planAll, xauthIdentity } from '../../../actors/ipsec/plan.js';
import { Vici } from '../../../actors/ipsec/vici.js';
import { Code, encodeAccessRequest, Type } from '../../../wire/radius/packet.js';
import { bothRoles, scriptedCharon } from '../../actors/ipsec/scripted.js';
import { udpSocket } from '../../hw/sip/support.js';
import { eventually } from '../../support/eventually.js';
import { simulate } from '../../support/runtime.js';
import { freeUdpPort } from '../../support/scratch.js';
import { openWith } from '../support.js';

async function told(peer, policy = {}) {
  const config = await openWith({
    ipsecPeers: [{ name: 'hq', host: '192.0.2.2', ...peer }, { name: 'other' }],
    ipsecPolicies: [{ name: 'lan', peer: 'hq', ...policy }],
  });
  const [plan] = planAll(config, 'capitan-');
  const { children, ...connection } = connectionOf(plan);
  return { ...connection, addresses: plan.pool?.settings.addrs, children: Object.values(children) };
}

test.each([
  [{ host: 'vpn.example' }, {}, { remote_addrs: ['vpn.example'], 'remote-1': { id: 'vpn.example' } }],
  [{ localId: 'us', remoteId: 'them' }, {}, { 'local-1': { id: 'us' }, 'remote-1': { id: 'them' } }],
  [{ ikeVersion: 1, aggressiveMode: true }, {}, { version: 1, aggressive: true }],
  [{ ikeProposals: 'aes128-sha256-x25519, default' }, {}, { proposals: ['aes128-sha256-x25519', 'default'] }],
  [{ ikeVersion: 1, xauth: true }, {}, { 'remote-2': { auth: 'xauth-radius' }, 'local-2': undefined }],
  [{ ikeVersion: 1, xauth: true, role: 'client' }, {}, { 'local-2': { auth: 'xauth' }, 'remote-2': undefined }],
  [{ addressPool: '10.9.0.0/24' }, {}, { pools: [expect.any(String)], addresses: '10.9.0.0/24' }],
  [{ role: 'client', requestAddress: true }, {}, { vips: ['0.0.0.0'] }],
  [{ echoInterval: 7 }, {}, { dpd_delay: 7 }],
  [{}, { peer: 'other' }, { children: [] }],
  [{}, { localNetwork: '10.1.0.0/16' }, { children: [{ local_ts: ['10.1.0.0/16'], remote_ts: undefined }] }],
  [{}, { remoteNetwork: '10.2.0.0/16' }, { children: [{ local_ts: undefined, remote_ts: ['10.2.0.0/16'] }] }],
  [{}, { espProposals: 'aes256gcm16,aes128-sha1' }, { children: [{ esp_proposals: ['aes256gcm16', 'aes128-sha1'] }] }],
  [{}, { rekeyMinutes: 5 }, { children: [{ rekey_time: 300 }] }],
])('the peer %j with the policy %j gives %j', async (peer, policy, settings) => {
  expect(await told(peer, policy)).toMatchObject(settings);
  expect(await told({})).not.toMatchObject(settings);
});

test('strongSwan is found at ipsecSocket, gets the secrets, and is answered at xauthPort', async () => {
  const [charon, xauthPort] = [await scriptedCharon(), await freeUdpPort()];
  const config = bothRoles(charon, xauthPort, []);
  const runtime = await simulate(config);
  const asked = vi.spyOn(Vici.prototype, 'request');
  onTestFinished(() => asked.mockRestore());
  await runtime.config.import({
    ipsecPeers: [
      {
        name: 'hq',
        activeMode: 'permanent',
        presharedKey: 'the key',
        outboundUsername: 'branch',
        outboundPassword: 'the password',
      },
    ],
  });
  await eventually(async () => {
    await runtime.run();
    expect((await runtime.status()).tunnels[0]).toMatchObject({ peer: 'hq', state: 'up', policies: ['hq-lan'] });
  });
  expect(charon.secrets).toEqual(expect.arrayContaining(['the key', 'the password']));
  expect(JSON.stringify(asked.mock.calls)).toContain(`"xauth_id":"${xauthIdentity('branch')}"`);

  const client = await udpSocket();
  const login = [
    [Type.userName, 'nobody'],
    [Type.userPassword, Buffer.from('wrong')],
    [Type.nasPortId, 'none'],
  ] as const;
  client.send(encodeAccessRequest(7, randomBytes(16), login, config.product.xauthSecret), xauthPort, '127.0.0.1');
  expect((await once(client, 'message'))[0][0]).toBe(Code.accessReject);
});
