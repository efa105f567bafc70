// The data plane against the Linux kernel, which drops whatever has a wrong checksum.

import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseAddress } from '../../wire/ip/address.js';
import { parseEcho } from '../../wire/ip/icmp.js';
import { createLanHost, createNamespace, describeWithNamespaces } from '../peers/namespace.js';
import { built } from '../support/built.js';
import { eventually } from '../support/eventually.js';
import { ping } from '../support/ppp.js';
import { seeded } from '../support/random.js';
import { scratchFolder } from '../support/scratch.js';

const SITE = built('test/actors/forwarding/site.ts');

async function startSite(document, existing?) {
  const namespace = existing ?? (await createNamespace());
  const options = { stdio: ['ignore', 'pipe', 'pipe', 'ipc'], serialization: 'advanced' };
  const { child, waitFor, output } = namespace.node(SITE, [JSON.stringify(document)], options);
  await waitFor('ready');
  child.on('error', () => {});
  const routes = async () => (await namespace.run('ip route show dev isdn0')).split(/ *\n/).filter(Boolean);
  return { ...namespace, child, output, routes, tell: (...message) => child.send(message) };
}

const ends = (local, remote) => ({ local: parseAddress(local), remote: parseAddress(remote), dns: [], hasIpv6: true });
const branchConfig = (target = {}, rest = {}) => ({
  product: { tunInterface: 'isdn0', ipAddress: '10.1.0.1', ipv6Address: '2001:db8:1::1' },
  targets: [{ name: 'office', ipv6: true, ...target }],
  ipWanRoutes: ['10.0.0.0/8', '2001:db8::/32'].map((route) => ({ route, target: 'office' })),
  ...rest,
});

/** The first packet from the branch connects it, as the office's user with the address 10.2.0.9. */
async function twoSites(target, rest, mtu = 1500) {
  const [branch, office] = await Promise.all([
    startSite(branchConfig(target, rest)),
    startSite({
      product: { tunInterface: 'isdn0', ipAddress: '10.2.0.1', ipv6Address: '2001:db8:2::1' },
      users: [{ name: 'branch', ipv6: true, ipv6Prefix: '2001:db8:1::/64', snmpFilter: true }],
    }),
  ]);
  const demands = [];
  office.child.on('message', ({ packet }) => branch.tell('receive', packet));
  branch.child.on('message', ({ packet, demand }) => {
    if (packet) return office.tell('receive', packet);
    demands.push(demand);
    office.tell('open', 'users', 'branch', ends('10.2.0.1', '10.2.0.9'), mtu);
    branch.tell('open', 'targets', 'office', ends('10.2.0.9', '10.2.0.1'), mtu);
  });
  return { branch, office, demands };
}

function randomFile(length) {
  const [path, bytes] = [join(scratchFolder(), 'data'), seeded(length).bytes(length)];
  writeFileSync(path, bytes);
  return { path, digest: createHash('sha256').update(bytes).digest('hex') };
}

const PING = 'ping -n -c 1 -W 30';

describeWithNamespaces('a TUN interface', () => {
  test('masquerades a LAN: ping, TCP, UDP, fragments, ICMP errors and a forwarded port', async () => {
    const { branch, office, demands } = await twoSites(
      { masquerading: true, ipMasqForwardSet: 'in' },
      {
        ipMasqForwardSets: [{ name: 'in' }],
        ipMasqForwardRules: [{ forwardSet: 'in', name: 'web', ports: 8080, ipAddress: '10.1.0.5', internalPort: 80 }],
      },
      576,
    );
    const pc = await createLanHost(branch, '10.1.0.1', '10.1.0.5');
    expect(await pc.run(`${PING} 10.2.0.1`)).toContain('1 received');
    expect(demands).toEqual(['ICMP 10.1.0.5 > 10.2.0.1']);
    expect(await pc.run(`${PING} -s 5000 10.2.0.1`)).toContain('5008 bytes from 10.2.0.1');
    expect(await branch.run(`${PING} 10.2.0.1`)).toContain('1 received');

    const file = randomFile(300_000);
    const server = await office.serve('-t', '30', 'TCP-LISTEN:7000', 'EXEC:sha256sum');
    expect(await pc.run(`socat -t 30 - TCP:10.2.0.1:7000 < ${file.path}`)).toContain(file.digest);
    expect(server.output()).toContain('connection from AF=2 10.2.0.9:');
    // Thanks to the clamped MSS, nobody had to learn the path's MTU.
    expect(await pc.run('ip route get 10.2.0.1')).not.toContain('mtu');

    const datagram = randomFile(4000);
    await office.serve('UDP-RECVFROM:7001', 'PIPE');
    const echo = `socat -t 30 - UDP:10.2.0.1:7001,readbytes=4000 < ${datagram.path} | head -c 4000 | sha256sum`;
    expect(await pc.run(echo)).toContain(datagram.digest);

    expect((await pc.attempt('echo x | socat -t 30 - UDP:10.2.0.1:9')).output).toContain('Connection refused');
    expect((await pc.attempt(`${PING} -M do -s 1000 10.2.0.1`)).output).toContain('Frag needed and DF set (mtu = 576)');

    await pc.serve('-t', '30', 'TCP-LISTEN:80', 'EXEC:sha256sum');
    expect(await office.run(`socat -t 30 - TCP:10.2.0.9:8080 < ${file.path}`)).toContain(file.digest);
    expect(branch.output() + office.output()).toBe('["ready"]\n["ready"]\n');
  });

  test('carries IPv6, also in fragments through a filter, and reports its errors', async () => {
    const { branch, demands } = await twoSites(
      { outputFilter: 'out' },
      {
        ipFilterSets: [{ name: 'out', defaultAction: 'accept' }],
        ipFilterRules: [{ filterSet: 'out', name: 'barred', action: 'reject', destination: '2001:db8:3::/48' }],
      },
      1300,
    );
    expect((await branch.attempt(`${PING} 2001:db8:3::1`)).output).toContain('Administratively prohibited');
    expect(demands).toEqual([]);
    expect(await branch.run(`${PING} 2001:db8:2::1`)).toContain('1 received');
    expect((await branch.attempt(`${PING} -s 1400 2001:db8:2::1`)).output).toContain('Packet too big: mtu=1300');
    // The office has to learn the MTU too, from its first reply.
    expect(await branch.run('ping -n -c 1 -i 0.2 -w 30 -s 3000 2001:db8:2::1')).toContain('3008 bytes from');
    // Without masquerading, the host sends from the link's address.
    expect(await branch.run(`${PING} 10.2.0.1`)).toContain('1 received');
  });

  test('has the routes of the configuration and of the connections, and goes with the plane', async () => {
    const site = await startSite(branchConfig({ useIpGateway: 'whileConnected' }));
    const hasRoutes = (...routes) =>
      eventually(async () => expect(await site.routes()).toEqual(routes.map((route) => `${route} metric 1`)));
    await hasRoutes('10.0.0.0/8 scope link src 10.1.0.1');

    site.child.once('message', () => site.tell('dialFailed', 'office'));
    expect((await site.attempt(`${PING} 10.2.0.1`)).output).toContain('Destination Host Unreachable');

    site.tell('open', 'targets', 'office', ends('192.0.2.9', '192.0.2.1'), 1500);
    await hasRoutes(...['default', '10.0.0.0/8', '192.0.2.1'].map((to) => `${to} scope link src 192.0.2.9`));
    site.tell('hangUp');
    await hasRoutes('10.0.0.0/8 scope link src 10.1.0.1');
    await eventually(async () => expect(await site.run('ip -4 address')).not.toContain('192.0.2.9'));

    site.tell('import', branchConfig({}, { product: { tunInterface: 'isdn0' } }));
    await eventually(async () => expect(await site.run('ip -4 address')).not.toContain('10.1.0.1'));
    await hasRoutes('10.0.0.0/8 scope link');
    expect(site.output()).toBe('["ready"]\n');

    await site.run('ip link delete isdn0');
    await hasRoutes('10.0.0.0/8 scope link');
    site.tell('import', branchConfig({}, { product: { tunInterface: 'isdn1' } }));
    await eventually(async () => expect(await site.run('ip route')).toMatch(/^10.0.0.0\/8 dev isdn1 .*\n$/));
    site.tell('close');
    await eventually(async () => expect(await site.run('ip link')).not.toContain('isdn'));
  });

  test("leaves a peer's packet to the host when the host has the longer prefix", async () => {
    const namespace = await createNamespace();
    const pc = await createLanHost(namespace, '10.1.0.1', '10.1.0.5');
    const site = await startSite(branchConfig({}, { users: [{ name: 'alice' }] }), namespace);
    const heard = [];
    site.child.on('message', ({ packet, demand }) => heard.push(demand ?? parseEcho(packet).kind));
    site.tell('open', 'users', 'alice', ends('10.1.0.1', '192.0.2.9'), 1500);
    for (const to of ['10.1.0.5', '10.7.0.5']) site.tell('receive', ping('192.0.2.9', to));
    await eventually(() => expect(heard).toEqual(['ICMP 192.0.2.9 > 10.7.0.5', 'reply']));
    expect(await pc.run('ip neighbour')).toContain('10.1.0.1');
  });

  test.each([
    ['the privilege', 'setpriv --bounding-set -net_admin', 'CAP_NET_ADMIN'],
    ['a free name', 'ip tuntap add isdn0 mode tun;', 'choose another tunInterface'],
  ])('names the cure without %s', async (_, prefix, cure) => {
    const namespace = await createNamespace();
    const site = `${process.execPath} ${SITE} '${JSON.stringify(branchConfig())}'`;
    expect(await namespace.attempt(`${prefix} ${site}`)).toEqual({ code: 1, output: expect.stringContaining(cure) });
  });
});
