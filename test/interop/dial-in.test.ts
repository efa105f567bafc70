// The dial-in how-to: real pppd reaches a host's sockets through TUN.
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { expect, onTestFinished, test } from 'vitest';
import { createNamespace, describeWithNamespaces } from '../peers/namespace.js';
import { describeWithPppd, startPppd } from '../peers/pppd.js';
import { serveExample } from '../support/daemon.js';
import { scratchFolder } from '../support/scratch.js';

/** The guest sends a file to the host's echo service, and compares what comes back. */
const transfer = (to = 'TCP:10.8.0.1:7') => `{ (seq 9000; head -c 20000 /dev/urandom) >/run/sent &&
  socat -t60 - ${to} </run/sent >/run/back && cmp /run/sent /run/back; }`;

async function server(changes) {
  const host = await createNamespace();
  const daemon = await serveExample(host, 'dial-in.yaml', changes);
  const port = join(scratchFolder(), 'port');
  await host.serve(`UNIX-LISTEN:${port},fork`, 'TCP:127.0.0.1:7000,nodelay');
  await host.serve('-t60', 'TCP6-LISTEN:7,fork,ipv6only=0', 'EXEC:cat');
  const call = ({ options = [], ...setup }) =>
    startPppd({
      line: `unix:${port}`,
      secrets: ['alice * change-me *'],
      options: ['user', 'alice', ...options],
      timeout: 100,
      ...setup,
    });
  return { host, daemon, port, call };
}

async function expectSuccess(pppd) {
  expect(await pppd.exit, `${pppd.output()}\n${pppd.log()}`).toBe(0);
}

describeWithPppd('real pppd', () =>
  describeWithNamespaces('carries a checked TCP transfer through TUN', () => {
    test('with Deflate and with VJ, and the calls are recorded', { timeout: 200_000 }, async () => {
      const { daemon, call } = await server();
      const compressed = `pppstats -v | awk 'END { exit !($3 > 0 && $11 > 0) }'`;
      const deflate = call({ options: ['novj'], runAfter: 'Deflate .* compression enabled', run: transfer() });
      await expectSuccess(deflate);
      const run = `echo 0 >/proc/sys/net/ipv4/tcp_timestamps; ${transfer()} && ${compressed}`;
      await expectSuccess(call({ options: ['noccp'], run }));
      await daemon.reaches([]);
      const calls = JSON.parse(await daemon.command('calls', '--json'));
      expect(calls).toMatchObject([{ peer: 'alice' }, { peer: 'alice' }]);
      const [less, more] = calls.map(({ bytesSent }) => bytesSent).sort((a, b) => a - b);
      expect(less).toBeLessThan(0.8 * more);
    });

    test('over IPv6, after a login by EAP-MD5', { timeout: 200_000 }, async () => {
      const { call } = await server({
        product: { ipv6Address: 'fd00::1' },
        users: [{ name: 'alice', inboundAuthentication: 'eapMd5', ipv6: true, ipv6Prefix: 'fd00:1::/64' }],
      });
      const run = `ip address add fd00:1::2/128 dev ppp0 nodad && ip route add fd00::1 dev ppp0 &&
        ${transfer('TCP6:[fd00::1]:7,retry=20,interval=0.2')}`;
      const pppd = call({ options: ['+ipv6'], runAfter: 'remote LL address', run });
      await expectSuccess(pppd);
      expect(pppd.log()).toContain('rcvd [EAP Success');
    });

    test('over two lines, one of which drops and joins again', { timeout: 200_000 }, async () => {
      const { host, daemon, port, call } = await server();
      const calls = [];
      const relay = createServer((socket) => {
        calls.push(socket);
        pipeline(socket, connect(port), socket, () => {});
      }).listen(join(scratchFolder(), 'relay'));
      onTestFinished(() => void relay.close());
      const line = `unix:${relay.address() as string}`;
      const pppd = call({
        line: [line, line],
        again: true,
        options: ['multilink', 'endpoint', 'local:02'],
        runAfter: 'Link attached',
        run: `until socat -u TCP:10.8.0.1:8 -; do ${transfer()} || exit 1; echo transferred; done; ${transfer()}`,
      });
      await daemon.reaches([{ state: 'up', links: [{}, {}] }]);
      const [{ id }] = await daemon.connections();
      await pppd.waitFor(/transferred/);
      // pppd keeps its bundle in the process of its first link, so the test drops whichever was attached to that.
      const attached = Number((await pppd.waitFor(/line(\d)\S* Link attached/))[1]);
      calls[attached].destroy();
      await pppd.waitFor(/Link attached[^]*Link attached/);
      await daemon.reaches([{ id, state: 'up', links: [{}, {}] }]);
      await host.serve('TCP-LISTEN:8', 'EXEC:true');
      await expectSuccess(pppd);
      expect(calls.length).toBeGreaterThanOrEqual(3);
    });
  }),
);

describeWithNamespaces('a second Capitan as the caller', () => {
  test('stays on when its user is removed, and cannot log in again', { timeout: 200_000 }, async () => {
    const host = await createNamespace();
    const [daemon, caller] = await Promise.all([serveExample(host, 'dial-in.yaml'), serveExample(host, 'caller.yaml')]);
    expect(await caller.command('dial', 'server')).toContain('10.8.0.10 here, 10.8.0.1 there');
    await daemon.command('config', 'remove', 'users', 'alice');
    expect(await daemon.command('hangup', 'alice')).toContain('has ended');
    await caller.reaches([]);
    await expect(caller.command('dial', 'server')).rejects.toThrow('cannot connect to "server"');
  });
});
