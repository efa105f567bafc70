import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { describeWithStrongSwan } from '../../peers/strongswan.js';
import { scratchFolder } from '../../support/scratch.js';
import { eventually, expectPing, KEY, portsThatPass, twoHosts } from './support.js';

vi.setConfig({ testTimeout: 180_000 });

const branch = (version = 2) => `
  connections { office {
    version = ${version}
    remote_addrs = 192.0.2.1
    local { auth = psk
            id = branch }
    remote { auth = psk
             id = office }
    children { lan { local_ts = 10.2.0.0/24
                     remote_ts = 10.1.0.0/24 } } } }
  secrets { ike-office { secret = "${KEY}" } }`;
const FOREIGN = `
  connections { foreign { local { auth = psk }
                          remote { auth = psk } 
                          remote_addrs = 192.0.2.99 } }
  pools { foreign { addrs = 10.99.0.0/24 } }
  secrets { ike-foreign { id = 192.0.2.99
                          secret = theirs } }`;

const peer = { name: 'branch', role: 'site', host: '192.0.2.2', localId: 'office', remoteId: 'branch' } as const;
const policy = { name: 'lans', peer: 'branch', localNetwork: '10.1.0.0/24', remoteNetwork: '10.2.0.0/24' };
const office = (more = {}) => ({ ipsecPeers: [{ ...peer, ...more }], ipsecPolicies: [policy] });
const UP = [{ peer: 'branch', state: 'up', policies: ['lans'] }];
const DOWN = [{ peer: 'branch', state: 'down' }];

describeWithStrongSwan('IPsec between two sites', () => {
  it.each([2, 1])("carries a ping over IKEv%i, dialled from either end, with a provider's key", async (ikeVersion) => {
    const { here, there, theirs, serve, provide, command, stored } = await twoHosts(
      office({ ikeVersion }),
      branch(ikeVersion),
    );
    const [daemon] = await Promise.all([serve(), provide({ key: KEY })]);
    expect((await here.attempt('ping -c 1 10.2.0.1')).code).not.toBe(0);

    expect(await command('dial', 'branch')).toEqual({ code: 0, output: 'the tunnel to branch is up: lans\n' });
    await expectPing(here, '10.2.0.1');
    await daemon.reaches([{ ...UP[0], ikeVersion, remoteId: 'branch', bytesIn: 84, bytesOut: 84 }]);
    expect((await command('status')).output).toMatch(/branch +site +up +192\.0\.2\.2 +- +- +lans +84 +84\n/);
    expect(await command('hangup', 'branch')).toEqual({ code: 0, output: 'the tunnel to branch has ended\n' });
    await daemon.reaches(DOWN);
    await eventually(async () => expect(await theirs.swanctl('--list-sas')).toBe(''));

    await theirs.swanctl('--initiate --child lan');
    await daemon.reaches(UP);
    await expectPing(there, '10.1.0.1');
    expect(stored()).toContain('branch');
    expect(stored() + daemon.output()).not.toContain(KEY);
  });

  it('drops NetBIOS in the tunnel, and only there, unless the policy says otherwise', async () => {
    const { here, there, config, serve } = await twoHosts(office({ presharedKey: KEY }), branch());
    const daemon = await serve();
    await daemon.control.dialTunnel('branch');
    const ports = [136, 137, 138, 139];
    expect(await portsThatPass(here, there, '10.2.0.1', ports)).toEqual([136]);
    expect(await portsThatPass(there, here, '10.1.0.1', ports)).toEqual([136]);
    expect(await portsThatPass(there, here, '192.0.2.1', ports)).toEqual(ports);

    await config.import({ ipsecPolicies: [{ ...policy, dontFilterNetBios: true }] });
    await eventually(async () => expect(await here.run('nft list tables')).toBe(''));
    expect(await portsThatPass(here, there, '10.2.0.1', ports)).toEqual(ports);
    expect(await portsThatPass(there, here, '10.1.0.1', ports)).toEqual(ports);
  });

  it('does not load a peer whose NetBIOS it cannot filter', async () => {
    const { ours, config, serve } = await twoHosts(office({ presharedKey: KEY }), branch());
    const folder = scratchFolder();
    writeFileSync(join(folder, 'nft'), '#!/bin/sh\necho Operation not permitted >&2; exit 1', { mode: 0o755 });
    const daemon = await serve({ env: { ...process.env, PATH: `${folder}:${process.env.PATH}` } });
    await expect(daemon.control.dialTunnel('branch')).rejects.toThrow(
      'NetBIOS cannot be filtered (Operation not permitted)',
    );
    expect(await ours.swanctl('--list-conns')).toBe('');
    await config.import({ ipsecPolicies: [{ ...policy, dontFilterNetBios: true }] });
    expect(await daemon.control.dialTunnel('branch')).toMatchObject(UP[0]);
  });

  it('loads everything again when strongSwan restarts or is reloaded, and leaves the rest alone', async () => {
    const { here, ours, serve, holds } = await twoHosts(
      office({ presharedKey: KEY, activeMode: 'permanent' }),
      branch(),
    );
    const daemon = await serve();
    await daemon.reaches(UP);
    await ours.stop();
    await daemon.reaches([{ state: 'down', problem: expect.stringContaining('apt-get install charon-systemd') }]);
    await ours.start();
    await daemon.reaches(UP);
    await expectPing(here, '10.2.0.1');

    await ours.configure(FOREIGN);
    await holds(['ike-foreign', 'key']);
    expect(await ours.swanctl('--list-conns')).toMatch(/^capitan-/m);

    daemon.child.kill('SIGTERM');
    await daemon.exited;
    await holds(['ike-foreign']);
    expect((await ours.swanctl('--list-conns')).match(/^\S+/gm)).toEqual(['foreign:']);
    expect(await ours.swanctl('--list-pools')).toContain('foreign');
    expect((await ours.swanctl('--list-sas')) + (await here.run('nft list tables'))).toBe('');
  });

  it('follows the configuration, and says why a peer does not come up', async () => {
    const { here, ours, config, serve, holds } = await twoHosts(office(), branch());
    const daemon = await serve();
    const change = (more) => config.import(office(more));
    const dial = () => daemon.control.dialTunnel('branch');
    await expect(dial()).rejects.toThrow('cannot connect to "branch": no pre-shared key is stored');
    await change({ presharedKey: 'another key' });
    await expect(dial()).rejects.toThrow('AUTHENTICATION_FAILED');
    await change({ presharedKey: KEY, ikeProposals: 'rot13' });
    await expect(dial()).rejects.toThrow('invalid value for: proposals');
    await change({ ikeProposals: 'aes256-sha384-ecp384, default', activeMode: 'permanent' });
    await daemon.reaches(UP);
    expect(await ours.swanctl('--list-sas')).toContain('ECP_384');

    await config.import({ ipsecPolicies: [{ ...policy, localNetwork: '10.1.0.0/25' }] });
    await eventually(async () => expect(await ours.swanctl('--list-sas')).toContain('10.1.0.0/25'));
    await daemon.reaches(UP);
    await expectPing(here, '10.2.0.1');

    await config.import({ product: { ipsecSocket: ours.socket } }, { replace: true });
    await daemon.reaches([]);
    await holds([]);
    expect((await ours.swanctl('--list-conns')) + (await ours.swanctl('--list-sas'))).toBe('');
  });

  it('takes up its tunnel after a crash, and ends one that was deleted meanwhile', async () => {
    const { ours, config, serve } = await twoHosts(office({ presharedKey: KEY }), branch());
    const crash = async ({ child, exited }) => child.kill('SIGKILL') && exited;
    const first = await serve();
    await first.control.dialTunnel('branch');
    await crash(first);
    const second = await serve();
    expect(await second.tunnels()).toMatchObject(UP);
    await crash(second);

    await config.transaction((draft) => draft.delete('ipsecPolicies', 'lans'));
    await (await serve()).reaches([{ state: 'down', problem: 'it has no policy in ipsecPolicies' }]);
    await eventually(async () => expect(await ours.swanctl('--list-sas')).toBe(''));
  });

  it("does not take one peer's key from another", async () => {
    const other = { name: 'other', localId: 'office', remoteId: 'other', presharedKey: KEY };
    const { theirs, serve, holds } = await twoHosts(
      {
        ipsecPeers: [{ ...peer, presharedKey: 'the key of the real branch' }, other],
        ipsecPolicies: [policy, { name: 'other', peer: 'other' }],
      },
      branch(),
    );
    await serve();
    await holds(['key', 'key']);
    expect((await theirs.attempt('--initiate --child lan')).output).toContain('AUTHENTICATION_FAILED');
  });
});
