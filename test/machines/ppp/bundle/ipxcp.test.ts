import { expect, test } from 'vitest';
import {
  ACK,
  ANSWERER_PLAN,
  bytes,
  End,
  IP,
  IPCP,
  LCP,
  NAK,
  PROTOCOL_REJECT,
  REJECT,
  REQUEST,
  TERMINATE,
} from '../bench.js';

const [IPXCP, IPX] = ['802b', '002b'];
const [OURS, THEIRS] = ['020000000001', '060000000007'];
const AGREED = `01060000cafe0208${THEIRS}`;

async function answerer(network = 0xcafe, lcpOptions = '') {
  const ipx = { network, local: Number(`0x${OURS}`), remote: Number(`0x${THEIRS}`) };
  const end = new End({ plan: { ...ANSWERER_PLAN, ipx } });
  return end.openLcp(lcpOptions);
}

const reject = (end, protocol) => end.feed(LCP, PROTOCOL_REJECT, protocol);

test('we ask for our network and node, and say that nothing else is needed', async () => {
  expect((await answerer()).last(IPXCP, REQUEST).data).toBe(`01060000cafe0208${OURS}0602`);
});

test.each([
  ['zeros', 0xcafe, '010600000000 0208000000000000', NAK, AGREED],
  ['a higher network and a node of its own', 0xcafe, '0106ffff0000 0208000000000009', NAK, AGREED],
  ['nothing', 0xcafe, '', NAK, `0208${THEIRS}`],
  ['what it was told, RIP, and its name', 0xcafe, `${AGREED}04040002050341`, ACK, `${AGREED}04040002050341`],
  ['compression and NLSP', 0xcafe, '03040002 04040004', REJECT, '0304000204040004'],
  ['its own numbers', 0, '0106000000090208000000000009', ACK, '0106000000090208000000000009'],
  ['our node', 0, `0208${OURS}`, NAK, `0208${THEIRS}`],
  ['nothing', 0, '', ACK, ''],
])('a peer that asks for %s on network %i', async (_, network, options, code, data) => {
  expect(await (await answerer(network)).feed(IPXCP, REQUEST, options)).toMatchObject([{ code, data }]);
});

test.each([
  [0, '01060000beef0208000000000009'],
  [0xcafe, `01060000cafe0208${OURS}`],
])('on network %i, a suggestion leads to %s', async (network, data) => {
  const sent = await (await answerer(network)).reply(IPXCP, NAK, '01060000beef 0208000000000009');
  expect(sent).toMatchObject([{ code: REQUEST, data: `${data}0602` }]);
});

test('packets pass only while IPXCP is open', async () => {
  const end = await (await answerer()).negotiate(IPCP, '0306 0a010001');
  const received = [];
  end.host.ipxPacket = (packet) => received.push(packet[0]);
  const exchange = async (mark) => {
    await end.feedFrame(`ff03${IPX}${mark}`);
    return end.bundle.sendIpx(bytes(mark));
  };
  expect(await exchange('01')).toBe(false);
  await end.negotiate(IPXCP, `${AGREED}04040000`);
  expect(end.networks.at(-1).ipx).toMatchObject({ network: 0xcafe, wantsRouting: false });
  expect(await exchange('02')).toBe(true);
  await end.feed(IPXCP, TERMINATE);
  expect([await exchange('03'), received, end.all(IPX).length, end.isUp]).toEqual([false, [2], 1, true]);
});

test.each([
  ['rejects', (end) => reject(end, IPCP)],
  ['ignores', (end) => end.clock.run(31_000)],
])('a peer that %s IPCP has IPX alone, until it closes that too', async (_, act) => {
  const end = await (await answerer()).negotiate(IPXCP, AGREED);
  expect(end.isUp).toBe(false);
  await act(end);
  await end.feedFrame(`ff03${IP}45`);
  expect([end.isUp, end.networks[0].remote, end.packets, end.sendPacket(bytes('45'))]).toEqual([
    true,
    undefined,
    [],
    false,
  ]);
  await end.feed(IPXCP, TERMINATE);
  await end.clock.run(3000);
  expect(await end.end()).toMatchObject({ cause: 'peer-request' });
});

test.each([
  [IPCP, IPXCP],
  [IPXCP, IPCP],
])('a peer that rejects %s and %s is closed', async (...protocols) => {
  const end = await answerer();
  for (const protocol of protocols) await reject(end, protocol);
  expect((await end.end()).detail).toContain('the peer rejects IPCP');
});

test('a peer with an MRU below 576 gets no IPXCP', async () => {
  expect((await answerer(0xcafe, '0104023f')).all(IPXCP)).toEqual([]);
});
