// A VICI server that agrees to everything. It is for what lies above IPsec; test/interop has the real strongSwan.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { NetBiosFilter } from '../../../actors/ipsec/netbios.js';
import { encodePacket, PacketReader, PacketType } from '../../../wire/vici.js';
import { scratchFolder } from '../../support/scratch.js';

/** `secrets` are all that it was ever given. `logIn` has a user arrive at the connection that checks logins. */
export async function scriptedCharon() {
  // This machine's own firewall stays as it is.
  const filter = vi.spyOn(NetBiosFilter.prototype, 'apply').mockResolvedValue();
  const [connections, associations, keys] = [new Map(), new Map(), new Set<string>()];
  const secrets = [];
  let lastId = 0;
  const establish = (connection, more = {}) => {
    const names = [...connections.get(connection).sections.get('children').sections.keys()];
    const children = Object.fromEntries(names.map((name) => [name, { name, state: 'INSTALLED', 'bytes-in': 8400 }]));
    const sa = { uniqueid: ++lastId, state: 'ESTABLISHED', 'remote-host': '192.0.2.2', 'child-sas': children };
    associations.set(String(lastId), { [connection]: { ...sa, ...more } });
  };
  const answer = (socket, name, { values, sections }) => {
    if (name === 'load-conn') for (const [each, settings] of sections) connections.set(each, settings);
    if (name === 'unload-conn') connections.delete(values.get('name'));
    if (name === 'load-shared' && keys.add(values.get('id'))) secrets.push(values.get('data'));
    if (name === 'unload-shared') keys.delete(values.get('id'));
    if (name === 'initiate') establish(values.get('ike'));
    if (name === 'terminate') associations.delete(values.get('ike-id'));
    if (name === 'list-sas') {
      const meant = [...associations.values()].filter((sa) => !values.has('ike') || values.get('ike') in sa);
      for (const sa of meant) socket.write(encodePacket(PacketType.event, 'list-sa', sa));
    }
    return encodePacket(PacketType.response, '', { conns: [...connections.keys()], keys: [...keys] });
  };
  const server = createServer((socket) => {
    const reader = new PacketReader();
    socket.on('error', () => {});
    socket.on('data', (chunk) => {
      for (const { type, name, message } of reader.push(chunk)) {
        socket.write(
          type === PacketType.request ? answer(socket, name, message) : encodePacket(PacketType.confirm, ''),
        );
      }
    });
  });
  const socket = join(scratchFolder(), 'vici');
  await once(server.listen(socket), 'listening');
  onTestFinished(() => {
    server.close();
    filter.mockRestore();
  });
  const logIn = (listedName, address) => {
    const [gateway] = [...connections].find(([, { sections }]) => sections.has('remote-2'));
    establish(gateway, { 'remote-xauth-id': listedName, 'remote-vips': [address] });
  };
  return { socket, secrets, logIn };
}

/** The gateway `road` with these users, and the peer `hq`, at which this host logs in. Every secret has the mark. */
export const bothRoles = ({ socket }, xauthPort, users, mark = 's3cret') => ({
  product: { ipAddress: '192.0.2.1', ipsecSocket: socket, xauthPort, xauthSecret: `${mark} RADIUS` },
  ipsecPeers: [
    { name: 'hq', role: 'client', host: '192.0.2.2', outboundUsername: 'us', outboundPassword: `${mark} login` },
    { name: 'road', remoteId: '*@example.org' },
  ].map((peer) => ({ ...peer, ikeVersion: 1, xauth: true, presharedKey: `${mark} of ${peer.name}` })),
  ipsecPolicies: ['hq', 'road'].map((peer) => ({ name: `${peer}-lan`, peer })),
  ipsecUsers: users.map((name) => ({ name, peer: 'road', inboundPassword: `${mark} user` })),
});
