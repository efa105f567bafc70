import { once } from 'node:events';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { parseEcho } from '../../wire/ip/icmp.js';
import { describeWithPppd, startPppd } from '../peers/pppd.js';
import { endsOf, ping } from '../support/ppp.js';
import { leftovers, startRuntime } from '../support/runtime.js';
import { freePort, scratchFolder } from '../support/scratch.js';

const PING = (address) => `ping -c3 -i0.2 -s1400 -W5 ${address} | grep ' 3 received'`;

async function answering(users) {
  const port = await freePort();
  const runtime = await startRuntime({
    config: {
      product: { ipAddress: '192.0.2.1', primaryDns: '192.0.2.53' },
      controllers: [{ number: 3, driver: 'stream', listen: `127.0.0.1:${port}` }],
      ipPools: [{ name: 'dial-in', first: '192.0.2.10', last: '192.0.2.99' }],
      users,
    },
  });
  return { runtime, line: `tcp:${port}`, ends: endsOf(runtime) };
}

async function calling(target, peer) {
  const path = join(scratchFolder(), 'line');
  const pppd = startPppd({ line: `unix-listen:${path}`, secrets: ['branch * s3cret *'], ...peer });
  const runtime = await startRuntime({
    config: {
      controllers: [{ number: 1, driver: 'stream', peer: path }],
      targets: [{ name: 'office', outboundUsername: 'branch', outboundPassword: 's3cret', ...target }],
    },
  });
  await pppd.ready;
  return { runtime, pppd };
}

describeWithPppd('real pppd', () => {
  test.each(['pap', 'chap'])('dials in with %s, gets an address and DNS, and pings', async (method) => {
    const { runtime, line, ends } = await answering([
      { name: 'alice', inboundAuthentication: method, inboundPassword: 's3cret' },
    ]);
    const up = once(runtime.router, 'up');
    const pppd = startPppd({
      line,
      secrets: ['alice * s3cret *'],
      run: PING('192.0.2.1'),
      options: ['user', 'alice', 'usepeerdns'],
    });
    expect(await pppd.exit).toBe(0);
    expect(await up).toMatchObject([{ peer: 'alice', authentication: method, remoteAddress: '192.0.2.10' }]);
    expect(pppd.log()).toMatch(/primary +DNS address 192\.0\.2\.53/);
    await vi.waitFor(async () => expect(await leftovers(runtime)).toEqual([]), { timeout: 10_000 });
    expect(ends).toMatchObject([{ cause: 'peer-request' }]);
  });

  test.each(['pap', 'chap'])('is refused with a wrong %s password', async (method) => {
    const { line, ends } = await answering([
      { name: 'alice', inboundAuthentication: method, inboundPassword: 's3cret' },
    ]);
    const pppd = startPppd({ line, secrets: ['alice * wrong *'], run: 'true', options: ['user', 'alice'] });
    expect(await pppd.exit).toBe(123);
    expect(pppd.log()).toContain(`${method.toUpperCase()} authentication failed`);
    await vi.waitFor(() => expect(ends).toMatchObject([{ cause: 'authentication-failed' }]), { timeout: 10_000 });
  });

  test("cannot talk its way down to PAP with a CHAP user's right password", async () => {
    const { line, ends } = await answering([
      { name: 'alice', inboundAuthentication: 'chap', inboundPassword: 's3cret' },
      { name: 'bob', inboundAuthentication: 'pap', inboundPassword: 'other' },
    ]);
    const options = ['user', 'alice', 'refuse-chap', 'refuse-mschap', 'refuse-mschap-v2', 'refuse-eap'];
    const pppd = startPppd({ line, secrets: ['alice * s3cret *'], run: 'true', options });
    expect(await pppd.exit).toBe(123);
    expect(pppd.log()).toContain('PAP authentication failed');
    await vi.waitFor(() => expect(ends).toMatchObject([{ cause: 'authentication-failed' }]), { timeout: 10_000 });
  });

  test.each(['pap', 'chap'])('answers with %s, and pings Capitan', async (method) => {
    const { runtime, pppd } = await calling(
      {},
      { run: PING('10.9.0.2'), options: [`require-${method}`, '10.9.0.1:10.9.0.2'] },
    );
    expect(await runtime.router.dial('office')).toMatchObject({ localAddress: '10.9.0.2', remoteAddress: '10.9.0.1' });
    expect(await pppd.exit).toBe(0);
    expect(pppd.log()).toMatch(method === 'pap' ? /PAP peer authentication succeeded/ : /sent \[CHAP Success/);
  });

  test("answers the embedding code's ping, and takes a hang-up", async () => {
    const { runtime, pppd } = await calling({}, { options: ['require-chap', '10.9.0.1:10.9.0.2'] });
    await runtime.router.dial('office');
    await pppd.waitFor(/ip-up/);
    const replied = once(runtime.router, 'packet');
    expect(runtime.router.send(ping('10.9.0.2', '10.9.0.1', Uint8Array.of(0x7e, 0x7d, 0x11)))).toBe(true);
    expect([...parseEcho((await replied)[0]).data]).toEqual([0x7e, 0x7d, 0x11]);
    await runtime.router.hangUp('office');
    await pppd.exit;
    expect(pppd.log()).toContain('LCP terminated by peer');
  });

  test('refuses a wrong password of ours, and the dial says so', async () => {
    const { runtime, pppd } = await calling(
      { outboundPassword: 'wrong' },
      { options: ['require-chap', '10.9.0.1:10.9.0.2'] },
    );
    const ends = endsOf(runtime);
    await expect(runtime.router.dial('office')).rejects.toThrow('cannot connect to "office"');
    expect([await pppd.exit, ends[0].cause]).toEqual([11, 'authentication-refused']);
  });
});
