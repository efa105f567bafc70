import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { planAll } from '../../../actors/ipsec/plan.js';
import { open } from '../../config/support.js';
import { built } from '../../support/built.js';
import { simulate } from '../../support/runtime.js';
import { scratchFolder } from '../../support/scratch.js';

it('imports none of IPsec before it is needed', () => {
  const imports = readFileSync(built('actors/ipsec/loader.ts'), 'utf8').match(/(?<=^import .*')[^']+(?=';)/gm);
  expect(imports).toEqual(['../../wire/error-text.js', '../chore.js']);
});

it('loads IPsec with its first peer, and names the packages while strongSwan is absent', async () => {
  const runtime = await simulate({ product: { ipsecSocket: join(scratchFolder(), 'vici') } });
  expect([(await runtime.status()).tunnels, await runtime.tunnels.hangUp('hq')]).toEqual([[], []]);
  await expect(runtime.tunnels.dial('hq')).rejects.toThrow('no IPsec peer is named "hq"');

  await runtime.config.import({ ipsecPeers: [{ name: 'hq', role: 'client', host: '192.0.2.2' }] });
  const problem = expect.stringMatching(/strongSwan is not running at .*apt-get install charon-systemd/);
  expect((await runtime.status()).tunnels).toMatchObject([{ peer: 'hq', state: 'down', problem }]);
  await expect(runtime.tunnels.dial('hq')).rejects.toThrow('apt-get install');
  await runtime.run(10_000);
  expect(runtime.logged('IPsec is down')).toEqual([{ problem }]);

  await runtime.config.transaction((draft) => draft.delete('ipsecPeers', 'hq'));
  expect((await runtime.status()).tunnels).toEqual([]);
  expect((await runtime.status()).actors.filter((address) => address.includes('ipsec'))).toEqual([]);
  expect(runtime.clock.pending).toBe(0);
});

it.each([
  [{ role: 'site' }, 'host'],
  [{ xauth: true }, 'ikeVersion'],
  [{ aggressiveMode: true, ikeVersion: 2 }, 'ikeVersion'],
  [{ role: 'site', host: 'a', xauth: true, ikeVersion: 1 }, 'role'],
  [{ role: 'client', host: 'a', addressPool: '10.9.0.0/24' }, 'role'],
  [{ requestAddress: true }, 'role'],
  [{ activeMode: 'permanent' }, 'activeMode'],
  [{ name: 'office' }, 'name'],
])('refuses the peer %j for its %s', async (settings, attribute) => {
  const document = { targets: [{ name: 'office' }], ipsecPeers: [{ name: 'hq', ...settings }] };
  await expect((await open({})).import(document as object)).rejects.toThrow(`: ${attribute}: `);
});

async function planOf(peer, policy = {}) {
  const config = await open({});
  await config.import({
    ipsecPeers: [{ name: 'hq', ...peer }],
    ipsecPolicies: [{ name: 'lan', peer: 'hq', ...policy }],
  });
  return planAll(config, 'capitan-')[0];
}

it('withholds a peer whose key would be good for everyone, or whose logins cannot be checked', async () => {
  expect((await planOf({})).problem).toContain('remoteId');
  expect((await planOf({ remoteId: 'a', xauth: true, ikeVersion: 1 })).problem).toContain('xauthSecret');
  await expect(planOf({}, { localNetwork: '10.0.0.0/8', remoteNetwork: '2001:db8::/32' })).rejects.toThrow(
    'IP version',
  );
});

it("names a connection by its settings, and never by the peer's secrets", async () => {
  const { name } = await planOf({ remoteId: 'a' });
  expect((await planOf({ remoteId: 'a', presharedKey: 'k' }, { dontFilterNetBios: true })).name).toBe(name);
  expect((await planOf({ remoteId: 'b' })).name).not.toBe(name);
  expect((await planOf({ remoteId: 'a' }, { rekeyMinutes: 5 })).name).not.toBe(name);
});

it.each([
  [{ host: '192.0.2.2; flush ruleset' }, {}, 'host'],
  [{ host: 'fe80::1%lo' }, {}, 'host'],
  [{ addressPool: '10.9.0.0/24 accept' }, {}, 'addressPool'],
  [{}, { localNetwork: '10.0.0.0/8 }' }, 'localNetwork'],
  [{}, { remoteNetwork: '2001:db8::/32\nflush ruleset' }, 'remoteNetwork'],
])('lets only addresses into the settings that reach nftables: %j %j', async (peer, policy, attribute) => {
  await expect(planOf(peer, policy)).rejects.toThrow(`${attribute}: expected`);
});
