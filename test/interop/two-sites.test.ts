// The two-site how-to: two daemons in network namespaces, and the kernel's ping and TCP across them.
import { expect, test } from 'vitest';
import { createLanHost, createNamespace, describeWithNamespaces } from '../peers/namespace.js';
import { serveExample } from '../support/daemon.js';
import { makePki } from '../support/pki.js';
import { certified } from '../support/secure.js';

const TIMEOUT = { timeout: 200_000 };

async function sites({ branch = {}, office = {} } = {}) {
  const [here, there] = await Promise.all([createNamespace(), createNamespace()]);
  await here.run(`ip link add wan type veth peer name wan netns ${there.pid}`);
  const start = async (namespace, host, name, other, { peer, ...rest }) => {
    await namespace.run(`ip address add 192.0.2.${host}/24 dev wan; ip link set wan up`);
    const changes = { ...rest, targets: [{ name: other, shortHold: 2, ...peer }] };
    return { ...namespace, daemon: await serveExample(namespace, `two-sites/${name}.yaml`, changes) };
  };
  return Promise.all([start(here, 1, 'branch', 'office', branch), start(there, 2, 'office', 'branch', office)]);
}

/** An open TCP connection outlasts two short holds, and wakes the line from each end. */
async function converse([branch, office], server, client) {
  const suspended = () => Promise.all([branch, office].map(({ daemon }) => daemon.reaches([{ state: 'suspended' }])));
  client.child.stdin.write('first\n');
  await server.waitFor('first\n');
  for (const [from, to, text] of [
    [server, client, 'second\n'],
    [client, server, 'third\n'],
  ]) {
    await suspended();
    from.child.stdin.write(text);
    await to.waitFor(text);
  }
  await suspended();
  for (const { daemon } of [branch, office]) {
    const calls = JSON.parse(await daemon.command('calls', '--json'));
    expect(new Set(calls.map(({ direction }) => direction))).toEqual(new Set(['incoming', 'outgoing']));
    expect(calls).toContainEqual(expect.objectContaining({ wokenBy: expect.stringMatching(/^TCP /) }));
    expect(new Set(calls.map(({ connection }) => connection)).size).toBe(1);
  }
}

async function pingAndConverse(both) {
  const [branch, office] = both;
  expect(await branch.run('ping -c1 -W30 10.2.0.1')).toContain(' 1 received');
  const server = await office.serve('TCP-LISTEN:9000', '-');
  await converse(both, server, branch.start('socat', ['-', 'TCP:10.2.0.1:9000']));
}

describeWithNamespaces('two sites', () => {
  test('the first ping dials, and TCP survives short holds; the interface goes with the daemon', TIMEOUT, async () => {
    const both = await sites();
    await pingAndConverse(both);
    const [{ daemon, attempt }] = both;
    daemon.child.kill('SIGTERM');
    expect((await daemon.exited).code).toBe(0);
    expect((await attempt('ip link show isdn0')).output).toContain('does not exist');
  });

  test('the same, encrypted', TIMEOUT, async () => {
    const pki = await makePki();
    const [a, b] = await Promise.all([pki.site('branch'), pki.site('office')]);
    const both = await sites({ branch: certified(a, b), office: certified(b, a) });
    await pingAndConverse(both);
    await both[0].daemon.reaches([{ authentication: 'eap', encryption: 256 }]);
  });

  test('the same through masquerading, which hides a host but for its forwarded port', TIMEOUT, async () => {
    const both = await sites({
      branch: {
        peer: { masquerading: true, ipMasqForwardSet: 'in' },
        ipMasqForwardSets: [{ name: 'in' }],
        ipMasqForwardRules: [
          { forwardSet: 'in', name: 'chat', ports: '90', ipAddress: '172.16.0.2', internalPort: 9000 },
        ],
      },
    });
    const [branch, office] = both;
    // The office has no route to this network.
    const hidden = await createLanHost(branch, '172.16.0.1', '172.16.0.2');
    expect(await hidden.run('ping -c1 -W30 10.2.0.1')).toContain(' 1 received');
    const server = await hidden.serve('TCP-LISTEN:9000', '-');
    await converse(both, server, office.start('socat', ['-', 'TCP:10.1.0.1:90']));
  });
});
