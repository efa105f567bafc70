import { expect, test } from 'vitest';
import { createNamespace, describeWithNamespaces } from '../peers/namespace.js';
import { built } from '../support/built.js';

const SITE = built('test/actors/ipx/site.ts');
const [ROUTER, NEAR, FAR] = ['020000000001', '0200000000aa', '0200000000bb'];
/** What follows the addresses of a frame with 34 bytes of IPX. */
const HEADERS = { ethernet2: '8137', raw: '0022', llc: '0025e0e003', snap: '002aaaaa030000008137' };

/** Sends a frame on one interface until a frame with its mark arrives on another, and prints that. */
const EXCHANGE = `
  my ($from, $to, $frame) = @ARGV;
  my ($out, $in) = map { socket(my $s, 17, 3, 0) or die $!; bind($s, pack "Sni x12", 17, 3, $_) or die $!; $s } $from, $to;
  $SIG{ALRM} = sub { send($out, pack("H*", $frame), 0); alarm 1 };
  kill ALRM => $$;
  while (1) {
    my $sender = recv($in, my $got, 2000, 0) or next;
    print(unpack "H*", $got), exit if $got =~ /MARK/ && unpack("x10 C", $sender) != 4;
  }`;

const ipx = (hops, [to, toNode], [from, fromNode]) =>
  `ffff00220${hops}040000000${to}${toNode}40040000000${from}${fromNode}4001${Buffer.from('MARK').toString('hex')}`;

/** Capitan's interfaces are lan0 and lan1; the stations' ends of them have the indexes 100 and 101. */
async function site(ipxLans) {
  const namespace = await createNamespace();
  await namespace.run(`for n in 0 1; do
    ip link add station$n index 10$n type veth peer name lan$n address 02:00:00:00:0$n:01
    ip link set station$n up && ip link set lan$n up
  done`);
  const runtime = namespace.node(SITE, [JSON.stringify({ ipxLans })]);
  const exchange = async (from, to, frame) =>
    (await namespace.start('perl', ['-e', EXCHANGE, `10${from}`, `10${to}`, frame]).exited).output;
  return { namespace, runtime, exchange };
}

describeWithNamespaces('IPX on Ethernet', () => {
  test('is routed from each frame type to the next', async () => {
    const types = Object.keys(HEADERS);
    const { runtime, exchange } = await site(
      types.map((frameType, at) => ({ name: frameType, interface: 'lan0', network: at + 1, frameType })),
    );
    await runtime.waitFor('ready');
    for (const [at, type] of types.entries()) {
      const next = (at + 1) % types.length;
      const ends = [
        [next + 1, FAR],
        [at + 1, NEAR],
      ];
      expect(await exchange(0, 0, ROUTER + NEAR + HEADERS[type] + ipx(0, ...ends))).toBe(
        (FAR + ROUTER + HEADERS[types[next]] + ipx(1, ...ends)).padEnd(120, '0'),
      );
    }
  }, 90_000);

  test("is bridged under the stations' own addresses, also after the interface was down", async () => {
    const { namespace, runtime, exchange } = await site([0, 1].map((n) => ({ name: `lan${n}`, interface: `lan${n}` })));
    await runtime.waitFor('ready');
    expect(await namespace.run('ip -d link show lan0')).toContain('promiscuity 1');
    await namespace.run('ip link set lan0 down');
    await runtime.waitFor('the interface lan0 is down');
    await namespace.run('ip link set lan0 up');
    const frame = (hops) => FAR + NEAR + HEADERS.ethernet2 + ipx(hops, [0, FAR], [0, NEAR]);
    expect(await exchange(0, 1, frame(0))).toBe(frame(1).padEnd(120, '0'));
  }, 90_000);

  test.each([
    ['absent0', 'there is no interface absent0'],
    ['lo', 'the interface lo is not Ethernet'],
  ])(
    'does not start on %s',
    async (name, message) => {
      const { runtime } = await site([{ name: 'lan', interface: name }]);
      expect(await runtime.exited).toMatchObject({
        code: 1,
        output: expect.stringContaining(`cannot be opened: ${message}`),
      });
    },
    90_000,
  );
});
