import { describe, expect, test } from 'vitest';
import { line, OFFICE, town, twoOffices } from './sites.js';

const linksOf = (site) => site.first().links.map(({ controller }) => controller);

describe('multilink', () => {
  const controllers = [line(1, '100', { channels: 1 }), line(3, '101')];
  const wideOffice = { controllers: [line(2, '200', { channels: 4 })] };

  test('a static bundle spans controllers, and a lost line is replaced', async () => {
    const { branch, office, run, until, expectClean } = await twoOffices({
      both: { minChannels: 2, maxChannels: 2 },
      branch: { controllers },
      office: wideOffice,
    });
    await branch.dial('office');
    await run(2000);
    expect([linksOf(branch), linksOf(office)]).toEqual([
      [1, 3],
      [2, 2],
    ]);
    await until(branch.capi.detach(1));
    await run(1000);
    branch.ping(OFFICE, 1, 1000);
    await run(1000);
    expect([linksOf(branch), branch.replies]).toEqual([[3], [1]]);
    await run(10_000);
    expect(branch.first()).toMatchObject({ id: 1, links: [{ controller: 3 }, { controller: 3 }] });
    await until(office.router.hangUp('branch'));
    await expectClean(branch, office);
  });

  test('channels come with the load, up to the most, and go with it', async () => {
    const { branch, run } = await twoOffices({
      both: { maxChannels: 2, loadSeconds: 5 },
      branch: { controllers },
      office: wideOffice,
    });
    await branch.dial('office');
    const offer = async (bytesPerSecond, seconds) => {
      for (let second = 0; second < seconds; second++) {
        for (let bytes = 0; bytes < bytesPerSecond; bytes += 1000) branch.ping(OFFICE, 1, 972);
        await run(1000);
      }
      return linksOf(branch).length;
    };
    expect([await offer(5000, 12), await offer(15_000, 17), await offer(6000, 17), await offer(2000, 12)]).toEqual([
      1, 2, 2, 1,
    ]);
    expect(branch.replies).toHaveLength(5 * 12 + 15 * 17 + 6 * 17 + 2 * 12);
  });

  test("the answering side's maxChannels binds, and a peer without multilink is not called twice", async () => {
    for (const maxChannels of [2, 1]) {
      const { branch, office, run } = await twoOffices({
        branch: { controllers, peer: { minChannels: 3, maxChannels: 3 } },
        office: { ...wideOffice, peer: { maxChannels } },
      });
      await branch.dial('office');
      await run(8000);
      expect([linksOf(branch).length, linksOf(office).length, branch.ends]).toEqual([maxChannels, maxChannels, []]);
    }
  });

  test('a link joins no bundle of another user, nor of one who has proved nothing', async () => {
    const { open } = town();
    const user = (name) => ({ name, inboundPassword: name, maxChannels: 2 });
    const target = (name, login) => ({
      name,
      isdnNumber: '200',
      outboundUsername: login,
      outboundPassword: login,
      maxChannels: 2,
    });
    const server = await open({
      product: { ipAddress: OFFICE },
      controllers: [line(2, '200', { channels: 4 })],
      ipPools: [{ name: 'all', first: '10.2.0.10', last: '10.2.0.20' }],
      users: [user('a'), user('b'), { name: 'guest', inboundAuthentication: 'disabled', maxChannels: 2 }],
    });
    const client = await open({
      controllers: [line(1, '100', { channels: 4 })],
      targets: [target('as a', 'a'), target('as b', 'b'), target('first'), target('second')],
    });
    for (const name of ['as a', 'as b', 'first', 'second']) await client.dial(name);
    expect(server.router.connections().map(({ peer, links }) => [peer, links.length])).toEqual([
      ['a', 1],
      ['b', 1],
      ['guest', 1],
      ['guest', 1],
    ]);
  });
});

describe('reservation and priority', () => {
  async function hub(targets, product = {}) {
    const here = town();
    const names = targets.map(({ name }) => name);
    const provider = await here.open({
      product: { ipAddress: OFFICE },
      controllers: [line(2, '200', { channels: 8 })],
      ipPools: [{ name: 'all', first: '10.2.0.10', last: '10.2.0.20' }],
      users: [{ name: 'guest', inboundAuthentication: 'disabled' }],
      targets: [...names, 'alice'].map((name) => ({
        name: `as ${name}`,
        isdnNumber: '100',
        outboundUsername: name,
        outboundPassword: 'p',
      })),
    });
    const site = await here.open({
      product: { ipAddress: '10.1.0.1', ...product },
      controllers: [line(1, '100')],
      ipPools: [{ name: 'all', first: '10.1.0.10', last: '10.1.0.20' }],
      users: [{ name: 'alice', inboundPassword: 'p' }],
      targets: targets.map((target) => ({ isdnNumber: '200', ...target })),
    });
    return { ...here, site, provider, peers: () => site.router.connections().map(({ peer }) => peer) };
  }

  test('with every channel busy, the lowest priority gives way, and only to a higher one', async () => {
    const { site, peers } = await hub([
      { name: 'low', priority: 'low' },
      { name: 'one' },
      { name: 'two' },
      { name: 'three' },
    ]);
    for (const name of ['low', 'one', 'two']) await site.dial(name);
    expect(site.ends).toMatchObject([{ cause: 'no-channel', detail: 'its channel was needed for two' }]);
    await expect(site.dial('three')).rejects.toThrow(/channel/);
    expect(peers()).toEqual(['one', 'two']);
  });

  test("a target's channel is kept from other targets and from callers", async () => {
    const { site, provider, peers, run } = await hub([
      { name: 'kept', reservedChannels: 1 },
      { name: 'one', priority: 'high' },
      { name: 'two', priority: 'high' },
    ]);
    await site.dial('one');
    await expect(site.dial('two')).rejects.toThrow('the free channels are reserved');
    await expect(provider.dial('as alice')).rejects.toThrow('no-channel');
    await run(5000);
    await site.dial('kept');
    await expect(site.dial('two')).rejects.toThrow(/channel/);
    expect(peers()).toEqual(['one', 'kept']);
  });

  test("the users' channel is kept from targets", async () => {
    const { site, provider, peers } = await hub([{ name: 'one' }, { name: 'two' }], { reservedUserChannels: 1 });
    await site.dial('one');
    await expect(site.dial('two')).rejects.toThrow('reserved');
    await provider.dial('as alice');
    expect(peers()).toEqual(['one', 'alice']);
  });
});
