import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { parseFrame } from '../../wire/ppp/frame.js';
import { describeWithPppd, startPppd } from '../peers/pppd.js';
import { startRuntime } from '../support/runtime.js';
import { scratchFolder } from '../support/scratch.js';

const ping = (address) => `ping -c3 -i0.2 -s1400 -W10 ${address} | grep ' 3 received'`;
const PING = ping('192.0.2.1');
const secrets = ['alice * s3cret *'];

/** Capitan as an access server with two lines, each on a worker if they may be bundled. `seen` has each direction and protocol. */
async function answering(alice, others = []) {
  const folder = scratchFolder();
  const paths = [1, 2].map((number) => join(folder, `line${number}`));
  const runtime = await startRuntime({
    workers: alice.maxChannels ? 2 : 0,
    config: {
      product: { ipAddress: '192.0.2.1', ipv6Address: '2001:db8::1' },
      controllers: paths.map((listen, at) => ({ number: at + 1, driver: 'stream', listen })),
      ipPools: [{ name: 'dial-in', first: '192.0.2.10', last: '192.0.2.99' }],
      users: [{ name: 'alice', inboundPassword: 's3cret', ...alice }, ...others],
    },
  });
  const seen = new Set();
  runtime.router.on('frame', (frame, direction) =>
    seen.add(`${direction} ${parseFrame(frame)?.protocol.toString(16)}`),
  );
  const lines = paths.map((path) => `unix:${path}`);
  const call = ({ options = [], ...setup }) =>
    startPppd({ line: lines[0], secrets, options: ['user', 'alice', ...options], ...setup });
  return { runtime, lines, seen, call };
}

async function expectSuccess(pppd) {
  expect(await pppd.exit, `${pppd.output()}\n${pppd.log()}`).toBe(0);
}

/** A guest that sends TCP to itself by way of Capitan, which forwards it to the embedding code. */
function reflectTcp({ router }) {
  router.on('packet', (packet, { id }) => {
    // Swapping the addresses keeps both checksums right.
    const reflected = Uint8Array.from(packet);
    reflected.set(packet.subarray(16, 20), 12);
    reflected.set(packet.subarray(12, 16), 16);
    router.send(reflected, id);
  });
  return `echo 0 >/proc/sys/net/ipv4/tcp_timestamps
    seq 20000 >/run/sent
    socat -u TCP-LISTEN:7000 CREATE:/run/received &
    socat -u OPEN:/run/sent TCP:192.0.2.1:7000,retry=20,interval=0.2 && wait && cmp /run/sent /run/received`;
}

describeWithPppd('real pppd', () => {
  test.each([15, 10])('pings with Deflate and a window of %i bits', async (bits) => {
    const { seen, call } = await answering({ dataCompression: true });
    const pppd = call({ options: ['deflate', `${bits},${bits}`], runAfter: 'compression enabled', run: PING });
    await expectSuccess(pppd);
    expect([...seen]).toEqual(expect.arrayContaining(['sent fd', 'received fd']));
    expect(pppd.log()).not.toContain('ResetReq');
  });

  test.each([
    ['VJ', { headerCompression: true }, '2d'],
    ['VJ under Deflate', { headerCompression: true, dataCompression: true }, 'fd'],
  ])('carries a checked TCP transfer with %s', async (_, settings, protocol) => {
    const { runtime, seen, call } = await answering(settings);
    const pppd = call({ run: reflectTcp(runtime) });
    await expectSuccess(pppd);
    expect(pppd.log()).toMatch(/rcvd \[IPCP ConfAck .*compress VJ/);
    expect([...seen]).toEqual(expect.arrayContaining([`sent ${protocol}`, `received ${protocol}`]));
  });

  test('pings over IPv6', async () => {
    const { seen, call } = await answering({ ipv6: true, ipv6Prefix: '2001:db8:1::/64' });
    const run = `ip address add 2001:db8:1::2/128 dev ppp0 nodad && ip route add 2001:db8::1 dev ppp0 && ${ping('2001:db8::1')}`;
    await expectSuccess(call({ options: ['+ipv6'], runAfter: 'remote LL address', run }));
    expect([...seen]).toEqual(expect.arrayContaining(['sent 57', 'received 57']));
  });

  test.each([
    ['eapMd5', []],
    ['chap', ['refuse-eap']],
    ['pap', ['refuse-eap', 'refuse-chap', 'refuse-mschap', 'refuse-mschap-v2']],
  ])('dials in with %s among users of all kinds', async (method, options) => {
    const others = ['pap', 'chap', 'eapMd5'].map((name) => ({
      name,
      inboundAuthentication: name,
      inboundPassword: 'x',
    }));
    const { runtime, call } = await answering({ inboundAuthentication: method }, others);
    const methods = [];
    runtime.router.on('up', ({ authentication }) => methods.push(authentication));
    await expectSuccess(call({ options, run: PING }));
    expect(methods).toEqual([method]);
  });

  test('is refused with a wrong EAP-MD5 password', async () => {
    const { call } = await answering({ inboundAuthentication: 'eapMd5', inboundPassword: 'other' });
    const pppd = call({ run: 'true' });
    expect(await pppd.exit).toBe(123);
    expect(pppd.log()).toContain('rcvd [EAP Failure');
  });

  test('answers, and asks for EAP-MD5', async () => {
    const path = join(scratchFolder(), 'line');
    const options = ['require-eap', '10.9.0.1:10.9.0.2'];
    const pppd = startPppd({ line: `unix-listen:${path}`, secrets, options, run: ping('10.9.0.2') });
    const runtime = await startRuntime({
      workers: 0,
      config: {
        controllers: [{ number: 1, driver: 'stream', peer: path }],
        targets: [{ name: 'office', outboundUsername: 'alice', outboundPassword: 's3cret' }],
      },
    });
    await pppd.ready;
    await runtime.router.dial('office');
    await expectSuccess(pppd);
    expect(pppd.log()).toContain('sent [EAP Success');
  });

  test.each([
    ['long', ['nompshortseq'], {}],
    ['short', ['mpshortseq'], { dataCompression: true }],
  ])('bundles two lines on two workers, with %s sequence numbers', async (_, options, settings) => {
    const { runtime, lines, seen, call } = await answering({ maxChannels: 2, ...settings });
    const pppd = call({
      line: lines,
      options: ['multilink', 'endpoint', 'local:02', ...options],
      runAfter: 'Link attached',
      run: `${reflectTcp(runtime)} && ${PING}`,
    });
    const workers = () =>
      runtime.router.connections().map(({ links }) => links.map(({ worker }) => worker).sort((a, b) => a - b));
    await vi.waitFor(() => expect(workers(), pppd.log()).toEqual([[1, 2]]), { timeout: 40_000, interval: 10 });
    await expectSuccess(pppd);
    expect([...seen]).toEqual(expect.arrayContaining(['sent 3d', 'received 3d']));
  });
});
