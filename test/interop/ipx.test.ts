import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { concat } from '../../wire/bytes.js';
import { dword } from '../../wire/capi/struct.js';
import { encodeEthernet } from '../../wire/ipx/ethernet.js';
import { pcapHeader, pcapRecord } from '../../wire/pcap.js';
import { ipxOffices } from '../actors/ipx/sites.js';
import { describeWithDosbox, startDosbox } from '../peers/dosbox.js';
import { describeWithPppd, startPppd } from '../peers/pppd.js';
import { describeWithPeer } from '../peers/require.js';
import { fileServer, spx, WATCHDOG_QUERY } from '../support/ipx.js';
import { startRuntime } from '../support/runtime.js';
import { freeUdpPort, scratchFolder } from '../support/scratch.js';

describeWithDosbox('DOSBox', () => {
  test('connects, and its ping dials and is answered by another at the far end of the line', async () => {
    const line = join(scratchFolder(), 'line');
    const ports = [await freeUdpPort(), await freeUdpPort()];
    const bridged = { ipx: true, ipxBridge: true };
    const site = (listen, config) =>
      startRuntime({ workers: 1, config: { ipxLans: [{ name: 'dosbox', listen }], ...config } });
    await site(ports[1], {
      controllers: [{ number: 1, driver: 'stream', listen: line }],
      users: [{ name: 'home', inboundPassword: 's3cret', ...bridged }],
    });
    const home = await site(ports[0], {
      controllers: [{ number: 1, driver: 'stream', peer: line }],
      targets: [{ name: 'friend', outboundUsername: 'home', outboundPassword: 's3cret', ...bridged }],
    });
    await startDosbox(`IPXNET CONNECT 127.0.0.1 ${ports[1]} > OUT`).waitFor(/Client connected/);
    const near = startDosbox(
      `IPXNET CONNECT 127.0.0.1 ${ports[0]} > OUT`,
      ':again',
      'IPXNET PING >> OUT',
      'GOTO again',
    );
    await near.waitFor(/Client connected[\s\S]*Response from 2\./);
    expect(home.router.connections()).toMatchObject([
      { state: 'up', hasIpx: true, wokenBy: expect.stringMatching(/> 00000000:ffffffffffff:0002$/) },
    ]);
  }, 150_000);
});

/** For each packet: its protocols, its summary, a few fields, and any complaint. */
function dissect(capture) {
  const fields = ['_ws.col.Info', 'ipxrip.route_vector', 'ipxsap.server.name', 'spx.dst'];
  const file = join(scratchFolder(), 'ipx.pcap');
  writeFileSync(file, capture);
  const wanted = ['frame.protocols', ...fields, '_ws.malformed', '_ws.expert.message'].flatMap((field) => [
    '-e',
    field,
  ]);
  const output = execFileSync('tshark', ['-n', '-r', file, '-T', 'fields', ...wanted], {
    encoding: 'utf8',
    stdio: 'pipe',
  });
  return output
    .trim()
    .split('\n')
    .map((row) => row.trim().replace(/\t+/g, ' '));
}

describeWithPeer("Wireshark's dissectors", { tshark: 'tshark' }, () => {
  test('read IPXCP, RIP, SAP and spoofed packets, on the line and in each Ethernet frame type', async () => {
    const { client, server, branch, run } = await ipxOffices();
    const records = [];
    branch.router.on('frame', (frame, direction) => records.push(pcapRecord(0, direction, frame)));
    await server.rip('response', { network: 0x51, hops: 1, ticks: 2 });
    await server.sap({ services: [fileServer('FS')] });
    await branch.dial('office');
    await run(30_000);
    await client.sap({ wanted: 4, isNearest: true });
    await client.send(server, WATCHDOG_QUERY);
    await client.send(server, spx(), { socket: 0x5000, source: { socket: 0x5001 } });

    const onLine = dissect(concat(pcapHeader(), ...records)).filter((row) => /ipx/i.test(row));
    expect(new Set(onLine)).toEqual(
      new Set([
        // Wireshark names IPXCP, but has no dissector for its options.
        'ppp:data PPP Novell IPX Control Protocol (0x802b)',
        'ppp:ipx Request 0xffffffff',
        'ppp:ipx General Query',
        'ppp:ipx Response 0x000000b1',
        'ppp:ipx Response 0x0000000f,0x00000051',
        'ppp:ipx General Response FS',
      ]),
    );

    const frames = ['ethernet2', 'raw', 'llc', 'snap'].flatMap((type) =>
      client.inbox.map(({ bytes }) => encodeEthernet(type, { destination: client.node, source: 2, packet: bytes })),
    );
    const header = [0xa1b2c3d4, 0x0004_0002, 0, 0, 0xffff, 1].map(dword);
    const capture = concat(
      ...header,
      ...frames.flatMap((frame) => [...[0, 0, frame.length, frame.length].map(dword), frame]),
    );
    const packets = [
      ' Response 0x00000051',
      ' General Response FS',
      ' Nearest Response FS',
      ' Station is still using the connection, Connection 7',
      ' SPX System Packet 1',
    ];
    expect(dissect(capture)).toEqual(
      ['ethertype:', '', 'llc:', 'llc:'].flatMap((below) => packets.map((packet) => `eth:${below}ipx${packet}`)),
    );
  }, 60_000);
});

/** Linux has lost IPX, and pppd offers IPXCP only if it finds this file where procfs was first mounted. */
const PRETEND_IPX = `mkdir /run/first && busybox mount -t proc proc /run/first
  busybox umount -l /proc && busybox mount -t proc proc /proc
  busybox mount -t tmpfs ipx /run/first && mkdir -p /run/first/net/ipx && : >/run/first/net/ipx/interface`;

describeWithPppd('pppd', () => {
  test('takes its network and node from IPXCP, and keeps IP when its kernel then refuses IPX', async () => {
    const line = join(scratchFolder(), 'line');
    await startRuntime({
      workers: 0,
      config: {
        product: { ipAddress: '192.0.2.1', ipxNetwork: 0xcafe },
        controllers: [{ number: 1, driver: 'stream', listen: line }],
        users: [{ name: 'alice', inboundPassword: 's3cret', ipAddress: '192.0.2.10', ipx: true }],
      },
    });
    const pppd = startPppd({
      line: `unix:${line}`,
      secrets: ['alice * s3cret *'],
      setup: PRETEND_IPX,
      options: [
        'user',
        'alice',
        'ipx',
        'ipxcp-accept-network',
        'ipxcp-accept-local',
        'ipxcp-accept-remote',
        'ipx-routing',
        '2',
        'ipx-router-name',
        'GUEST',
      ],
      runAfter: 'IPXCP TermAck',
      run: 'ping -c1 -W10 192.0.2.1',
      timeout: 40,
    });
    expect(await pppd.exit, pppd.log()).toBe(0);
    expect(pppd.log()).toMatch(/sent \[IPXCP ConfAck \S+ <network cafe> <node 02\w{10}> <complete>\]/);
    expect(pppd.log()).toMatch(/rcvd \[IPXCP ConfAck \S+ <network cafe> <node 060000000001> <router name "GUEST">\]/);
  }, 90_000);
});
