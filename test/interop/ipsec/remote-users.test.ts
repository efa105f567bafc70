import { expect, it, vi } from 'vitest';
import { describeWithStrongSwan } from '../../peers/strongswan.js';
import { eventually, expectPing, KEY, portsThatPass, twoHosts } from './support.js';

vi.setConfig({ testTimeout: 180_000 });

const PASSWORD = 'a password of more than sixteen bytes';

const laptop = ({ version = 1, aggressive = 'no', user = 'alice', password = PASSWORD } = {}) => `
  connections { office {
    version = ${version}
    aggressive = ${aggressive}
    remote_addrs = 192.0.2.1
    vips = 0.0.0.0
    local-1 { auth = psk
              id = staff }
    ${version === 1 ? `local-2 { auth = xauth\n xauth_id = "keyid:#${Buffer.from(user).toString('hex')}" }` : ''}
    remote { auth = psk
             id = office }
    children { lan { remote_ts = 10.1.0.0/24 } } } }
  secrets { ike-office { secret = "${KEY}" }
            xauth-me { secret = "${password}" } }`;

const gateway = (more = {}, users = [{ name: 'alice', peer: 'staff' }]) => ({
  ipsecPeers: [{ name: 'staff', localId: 'office', remoteId: 'staff', addressPool: '10.9.0.0/24', ...more }],
  ipsecPolicies: [{ name: 'lan', peer: 'staff', localNetwork: '10.1.0.0/24' }],
  ipsecUsers: users,
});
const XAUTH = { ikeVersion: 1, xauth: true };

describeWithStrongSwan('an IPsec gateway', () => {
  it.each([false, true])('asks the provider at each XAuth login (aggressive mode: %s)', async (aggressiveMode) => {
    const aggressive = aggressiveMode ? 'yes' : 'no';
    const { here, there, theirs, serve, provide, holds, stored } = await twoHosts(
      gateway({ ...XAUTH, aggressiveMode }),
      laptop({ aggressive, password: 'a guess' }),
    );
    const [daemon, provider] = await Promise.all([serve(), provide({ key: KEY, passwords: { alice: PASSWORD } })]);
    await holds(['key']);
    expect(provider.output()).not.toContain('password');

    expect((await theirs.attempt('--initiate --child lan')).output).toMatch(/XAuth authentication of 'alice' .*failed/);
    await daemon.waitFor('XAuth login refused peer=staff user=alice reason="the password is wrong"');
    await daemon.reaches([{ state: 'down' }]);

    await theirs.configure(laptop({ aggressive }));
    await theirs.swanctl('--initiate --child lan');
    await daemon.reaches([
      { peer: 'staff', state: 'up', user: 'alice', assignedAddress: '10.9.0.1', policies: ['lan'] },
    ]);
    await expectPing(there, '10.1.0.1');
    expect(await portsThatPass(there, here, '10.1.0.1', [136, 137])).toEqual([136]);
    expect(provider.output().match(/the password of alice/g)).toHaveLength(2);
    await holds(['key']);
    for (const secret of [KEY, PASSWORD]) expect(stored() + daemon.output()).not.toContain(secret);

    expect(await daemon.control.hangUpTunnels('alice')).toMatchObject([{ user: 'alice', state: 'down' }]);
    await daemon.reaches([{ state: 'down' }]);
  });

  it('checks stored passwords, and ends the tunnel of a user who is deleted', async () => {
    const users = [{ name: 'Jörg M', peer: 'staff', inboundPassword: PASSWORD }];
    const { there, theirs, config, serve, holds } = await twoHosts(
      gateway({ ...XAUTH, presharedKey: KEY }, users),
      laptop({ user: 'Jörg M' }),
    );
    const daemon = await serve();
    await holds(['key']);
    await theirs.swanctl('--initiate --child lan');
    await daemon.reaches([{ state: 'up', policies: ['lan'] }]);
    await expectPing(there, '10.1.0.1');
    await expect(daemon.control.dialTunnel('staff')).rejects.toThrow('only answers');

    await config.transaction((draft) => draft.delete('ipsecUsers', 'Jörg M'));
    await eventually(async () => expect(await theirs.swanctl('--list-sas')).toBe(''));
    expect((await theirs.attempt('--initiate --child lan')).code).not.toBe(0);
    await daemon.waitFor('the peer has no such user');
  });

  it('holds an IKEv2 key for as long as its provider is registered', async () => {
    const { there, theirs, config, serve, provide, holds } = await twoHosts(gateway(), laptop({ version: 2 }));
    await config.import({ product: { primaryDns: '10.1.0.53' } });
    const daemon = await serve();
    await daemon.reaches([{ state: 'down', problem: expect.stringContaining('no IPsec provider is registered') }]);
    const provider = await provide({ key: KEY });
    await holds(['key']);
    expect(await theirs.swanctl('--initiate --child lan')).toMatch(/CPRP\(ADDR DNS\)/);
    await daemon.reaches([{ state: 'up', remoteId: 'staff', assignedAddress: '10.9.0.1' }]);
    provider.child.kill('SIGKILL');
    await holds([]);
    await expectPing(there, '10.1.0.1');
  });
});

const headquarters = (version) => `
  connections { staff {
    version = ${version}
    pools = staff
    local { auth = psk
            id = hq }
    remote-1 { auth = psk }
    ${version === 1 ? 'remote-2 { auth = xauth-generic }' : ''}
    children { lan { local_ts = 10.2.0.0/24 } } } }
  pools { staff { addrs = 10.8.0.0/24 } }
  secrets { ike-staff { secret = "${KEY}" }
            xauth-bob { id = bob
                        secret = "${PASSWORD}" } }`;

const client = (more = {}) => ({
  ipsecPeers: [{ name: 'hq', role: 'client', host: '192.0.2.2', remoteId: 'hq', requestAddress: true, ...more }],
  ipsecPolicies: [{ name: 'lan', peer: 'hq', remoteNetwork: '10.2.0.0/24' }],
});

describeWithStrongSwan('an IPsec client', () => {
  it('has its IKEv2 key loaded only while it dials, and rekeys without it', async () => {
    const { here, there, ours, serve, provide, holds } = await twoHosts(client(), headquarters(2));
    const [daemon, provider] = await Promise.all([serve(), provide({ key: KEY })]);
    expect(provider.output()).not.toContain('asked');
    expect(await daemon.control.dialTunnel('hq')).toMatchObject({ state: 'up', assignedAddress: '10.8.0.1' });
    await holds([]);
    await ours.swanctl('--rekey --ike-id 1');
    await eventually(() => expect(ours.log()).toMatch(/IKE_SA .* rekeyed/));
    await daemon.reaches([{ state: 'up', policies: ['lan'] }]);
    await expectPing(here, '10.2.0.1');
    expect(await portsThatPass(here, there, '10.2.0.1', [136, 137])).toEqual([136]);
  });

  it("logs in with the provider's XAuth name and password, which stay loaded only while it is up", async () => {
    const { here, ours, serve, provide, holds } = await twoHosts(client(XAUTH), headquarters(1));
    const [daemon, mistaken] = await Promise.all([
      serve(),
      provide({ key: KEY, username: 'bob', passwords: { bob: 'a guess' } }),
    ]);
    await expect(daemon.control.dialTunnel('hq')).rejects.toThrow(/XAuth authentication of 'bob' .*failed/);
    await holds([]);
    mistaken.child.kill('SIGKILL');
    await mistaken.exited;

    await provide({ key: KEY, username: 'bob', passwords: { bob: PASSWORD } });
    expect(await daemon.control.dialTunnel('hq')).toMatchObject({ state: 'up', ikeVersion: 1 });
    await expectPing(here, '10.2.0.1');
    await ours.swanctl(`--rekey --reauth --ike-id ${/#(\d+)/.exec(await ours.swanctl('--list-sas'))[1]}`);
    await eventually(() => expect(ours.log().match(/XAuth authentication of 'bob' .*successful/g)).toHaveLength(2));
    await expectPing(here, '10.2.0.1');
    await holds(['key', 'xauth']);
    await daemon.control.hangUpTunnels('hq');
    await holds([]);
    await daemon.reaches([{ state: 'down' }]);
  });

  it('can still renew its IKEv1 keys after a crash, and after strongSwan was reloaded', async () => {
    const login = { ...XAUTH, presharedKey: KEY, outboundUsername: 'bob', outboundPassword: PASSWORD };
    const { here, ours, serve, holds } = await twoHosts(client(login), headquarters(1));
    const first = await serve();
    await first.control.dialTunnel('hq');
    first.child.kill('SIGKILL');
    await first.exited;
    await (await serve()).reaches([{ state: 'up' }]);
    await holds(['key', 'xauth']);
    await ours.configure('secrets { ike-foreign { id = 192.0.2.99\n secret = theirs } }');
    await holds(['ike-foreign', 'key', 'xauth']);
    await ours.swanctl('--rekey --reauth --ike-id 1');
    await eventually(() => expect(ours.log().match(/XAuth authentication of 'bob' .*successful/g)).toHaveLength(2));
    await expectPing(here, '10.2.0.1');
  });
});
