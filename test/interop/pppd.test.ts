// A guest is slow to boot, so each call tries a login and an option together, and calls that end early share a guest.
import { once } from 'node:events';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { parseEcho } from '../../wire/ip/icmp.js';
import { parseFrame } from '../../wire/ppp/frame.js';
import { describeWithPppd, startPppd } from '../peers/pppd.js';
import { endsOf, ping } from '../support/ppp.js';
import { leftovers, startRuntime } from '../support/runtime.js';
import { freePort, scratchFolder } from '../support/scratch.js';

/** All at once: after its first reply, ping would wait only twice as long as that took. */
const pings = (address) => `ping -q -c3 -l3 -s1400 -W20 ${address} | grep ' 3 received'`;
const soon = (check) => vi.waitFor(check, { timeout: 50_000, interval: 10 });
const secrets = ['alice * s3cret *'];
const ONLY_PAP = ['refuse-eap', 'refuse-chap', 'refuse-mschap', 'refuse-mschap-v2'];
const user = (name, inboundAuthentication = name) => ({ name, inboundAuthentication, inboundPassword: 'other' });
const ALL_KINDS = ['pap', 'chap', 'eapMd5'].map((method) => user(method));

/** Capitan as an access server, with each line on a worker if they may be bundled. `seen` has each direction and protocol. */
async function answering(alice, others = []) {
  const isBundled = alice.maxChannels > 1;
  const [port, path] = [await freePort(), join(scratchFolder(), 'line')];
  const runtime = await startRuntime({
    workers: isBundled ? 2 : 0,
    config: {
      product: { ipAddress: '192.0.2.1', ipv6Address: '2001:db8::1', primaryDns: '192.0.2.53' },
      controllers: [path, `127.0.0.1:${port}`].map((listen, at) => ({ number: at + 1, driver: 'stream', listen })),
      ipPools: [{ name: 'dial-in', first: '192.0.2.10', last: '192.0.2.99' }],
      users: [{ name: 'alice', inboundPassword: 's3cret', ...alice }, ...others],
    },
  });
  const seen = new Set();
  runtime.router.on('frame', (frame, direction) =>
    seen.add(`${direction} ${parseFrame(frame)?.protocol.toString(16)}`),
  );
  const line = isBundled ? [`unix:${path}`, `tcp:${port}`] : [`unix:${path}`];
  return { runtime, line, seen, ends: endsOf(runtime) };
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
    seq 6000 >/run/sent
    socat -u TCP-LISTEN:7000 CREATE:/run/received &
    socat -u OPEN:/run/sent TCP:192.0.2.1:7000,retry=200,interval=0.05 && wait && cmp /run/sent /run/received`;
}

const deflate = (bits) => ({
  settings: { dataCompression: true },
  options: ['deflate', `${bits},${bits}`],
  runAfter: 'compression enabled',
  logged: new RegExp(`rcvd \\[CCP ConfAck .*deflate ${bits}`),
  protocol: 'fd',
});
const VJ = { settings: { headerCompression: true }, run: reflectTcp, logged: /rcvd \[IPCP ConfAck .*compress VJ/ };
const FEATURES = {
  'Deflate, in a window of 15 bits': deflate(15),
  'Deflate, in a window of 10 bits': deflate(10),
  VJ: { ...VJ, protocol: '2d' },
  'VJ under Deflate': { ...VJ, settings: { ...VJ.settings, dataCompression: true }, protocol: 'fd' },
  IPv6: {
    settings: { ipv6: true, ipv6Prefix: '2001:db8:1::/64' },
    options: ['+ipv6'],
    runAfter: 'remote LL address',
    logged: /rcvd \[IPV6CP ConfAck /,
    run: () =>
      `ip address add 2001:db8:1::2/128 dev ppp0 nodad && ip route add 2001:db8::1 dev ppp0 && ${pings('2001:db8::1')}`,
    protocol: '57',
  },
};

describeWithPppd('real pppd', () => {
  test.each([
    ['pap', 'as the only user', 'IPv6', [], []],
    ['chap', 'as the only user', 'VJ under Deflate', [], []],
    ['eapMd5', 'among users of all kinds', 'Deflate, in a window of 15 bits', ALL_KINDS, []],
    ['chap', 'among users of all kinds', 'Deflate, in a window of 10 bits', ALL_KINDS, ['refuse-eap']],
    ['pap', 'among users of all kinds', 'VJ', ALL_KINDS, ONLY_PAP],
  ])('dials in with %s %s, gets an address and DNS, and uses %s', async (method, _, feature, others, refusals) => {
    const { settings, options = [], runAfter, run = () => ':', protocol, logged } = FEATURES[feature];
    const { runtime, line, seen, ends } = await answering({ inboundAuthentication: method, ...settings }, others);
    const up = once(runtime.router, 'up');
    const pppd = startPppd({
      line,
      secrets,
      options: ['user', 'alice', 'usepeerdns', ...refusals, ...options],
      runAfter,
      run: `${run(runtime)} && ${pings('192.0.2.1')}`,
    });
    await expectSuccess(pppd);
    expect(await up).toMatchObject([{ peer: 'alice', authentication: method, remoteAddress: '192.0.2.10' }]);
    expect(pppd.log()).toMatch(/primary +DNS address 192\.0\.2\.53/);
    expect(pppd.log()).toMatch(logged);
    expect(pppd.log()).not.toContain('ResetReq');
    expect([...seen]).toEqual(expect.arrayContaining([`sent ${protocol}`, `received ${protocol}`]));
    await soon(async () => expect(await leftovers(runtime)).toEqual([]));
    expect(ends).toMatchObject([{ cause: 'peer-request' }]);
  });

  test("is refused with a wrong password of each kind, and by PAP with a CHAP user's right one", async () => {
    const servers = await Promise.all([
      ...['pap', 'chap', 'eapMd5'].map((method) => answering(user('alice', method))),
      answering({ inboundAuthentication: 'chap' }, [user('bob', 'pap')]),
    ]);
    const pppd = startPppd({
      line: servers.flatMap(({ line }) => line),
      lineOptions: ['', '', '', ONLY_PAP.join(' ')],
      secrets,
      options: ['user', 'alice'],
      run: 'true',
    });
    expect(await pppd.exit, pppd.log()).toBe(123);
    for (const [at, verdict] of ['PAP AuthNak', 'CHAP Failure', 'EAP Failure', 'PAP AuthNak'].entries()) {
      expect(pppd.logOf(at)).toContain(`rcvd [${verdict}`);
      await soon(() => expect(servers[at].ends).toMatchObject([{ cause: 'authentication-failed' }]));
    }
  });

  test('answers with each login, pings both ways and takes a hang-up, but refuses a wrong password', async () => {
    const names = ['pap', 'chap', 'eap', 'wrong'];
    const paths = names.map((name) => join(scratchFolder(), name));
    const pppd = startPppd({
      line: paths.map((path) => `unix-listen:${path}`),
      lineOptions: ['pap', 'chap', 'eap', 'chap'].map((method, at) => `require-${method} 10.9.${at}.1:10.9.${at}.2`),
      secrets,
      runAfter: [0, 1, 2].map((at) => `line${at} remote IP address`),
      run: `${[0, 1, 2].map((at) => pings(`10.9.${at}.2`)).join(' && ')} && echo answered &&
        until [[ -e /run/exited.1.1 ]]; do read -rt0.05 <>/run/nap || :; done`,
    });
    const runtime = await startRuntime({
      workers: 0,
      config: {
        controllers: paths.map((peer, at) => ({ number: at + 1, driver: 'stream', peer })),
        targets: names.map((name, at) => ({
          name,
          controller: at + 1,
          outboundUsername: 'alice',
          outboundPassword: name === 'wrong' ? name : 's3cret',
        })),
      },
    });
    const { router } = runtime;
    const ends = endsOf(runtime);
    await pppd.ready;
    const [connections] = await Promise.all([
      Promise.all(names.slice(0, 3).map((name) => router.dial(name))),
      expect(router.dial('wrong')).rejects.toThrow('cannot connect to "wrong"'),
    ]);
    expect(ends).toMatchObject([{ cause: 'authentication-refused' }]);
    expect(connections).toMatchObject(
      [0, 1, 2].map((at) => ({ localAddress: `10.9.${at}.2`, remoteAddress: `10.9.${at}.1` })),
    );

    await pppd.waitFor(/^answered$/m);
    const replied = once(router, 'packet');
    expect(router.send(ping('10.9.1.2', '10.9.1.1', Uint8Array.of(0x7e, 0x7d, 0x11)))).toBe(true);
    expect([...parseEcho((await replied)[0]).data]).toEqual([0x7e, 0x7d, 0x11]);
    await router.hangUp('chap');
    await expectSuccess(pppd);
    for (const [at, verdict] of ['PAP AuthAck', 'CHAP Success', 'EAP Success', 'CHAP Failure'].entries()) {
      expect(pppd.logOf(at)).toContain(`sent [${verdict}`);
    }
    expect(pppd.logOf(1)).toContain('LCP terminated by peer');
  });

  test.each([
    ['long', ['nompshortseq'], {}],
    ['short', ['mpshortseq'], { dataCompression: true }],
  ])('bundles two lines on two workers, with %s sequence numbers', async (_, options, settings) => {
    const { runtime, line, seen } = await answering({ maxChannels: 2, ...settings });
    const pppd = startPppd({
      line,
      secrets,
      options: ['user', 'alice', 'multilink', 'endpoint', 'local:02', ...options],
      runAfter: 'Link attached',
      run: `${reflectTcp(runtime)} && ${pings('192.0.2.1')}`,
    });
    const workers = () =>
      runtime.router.connections().map(({ links }) => links.map(({ worker }) => worker).sort((a, b) => a - b));
    await soon(() => expect(workers(), pppd.log()).toEqual([[1, 2]]));
    await expectSuccess(pppd);
    expect([...seen]).toEqual(expect.arrayContaining(['sent 3d', 'received 3d']));
  });
});
