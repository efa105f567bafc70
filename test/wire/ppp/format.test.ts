import { expect, test } from 'vitest';
import { describeFrame } from '../../../wire/ppp/format.js';
import { Protocol } from '../../../wire/ppp/frame.js';

const described = (protocol, hex) =>
  describeFrame({ protocol, information: Buffer.from(hex.replaceAll(' ', ''), 'hex') });

test.each([
  [
    Protocol.lcp,
    '0101 0012 010405dc 0305c22305 0702 630301',
    'LCP Configure-Request',
    'id=1 mru=1500 auth=CHAP/05 pfc option-99=01',
  ],
  [Protocol.ipcp, '0302 000a 0306c000020a', 'IPCP Configure-Nak', 'id=2 address=192.0.2.10'],
  [Protocol.lcp, '0503 0008 1b0ac3a4', 'LCP Terminate-Request', 'id=3 text="\\u001b\\n\\u00e4"'],
  [Protocol.lcp, '0804 000a 80fd 01010004', 'LCP Protocol-Reject', 'id=4 protocol=CCP'],
  [Protocol.lcp, '0105 0006 0109', 'LCP Configure-Request', 'id=5 (malformed options)'],
  [Protocol.pap, '0106 000a 02616c 027077', 'PAP Authenticate-Request', 'id=6 name="al" password=***'],
  [Protocol.chap, '0207 0009 02abcd 616c', 'CHAP Response', 'id=7 name="al"'],
  [Protocol.eap, '0208 0007 06 7077', 'EAP Response', 'id=8 type=6'],
  [Protocol.ip, '45000014', 'IP', '4 bytes'],
  [
    Protocol.ipxcp,
    '0109 001c 01060000cafe 0208020000000001 04040002 0504521b 0602',
    'IPXCP Configure-Request',
    'id=9 network=0000cafe node=020000000001 routing=2 router-name="R\\u001b" complete',
  ],
  [Protocol.ipx, 'ffff001e', 'IPX', '4 bytes'],
  [0x8029, '0101 0004', '0x8029', '4 bytes'],
])('%d %s is %s', (protocol, hex, label, detail) => {
  expect(described(protocol, hex)).toMatchObject({ label, detail, isFailure: false });
});

test.each([
  [Protocol.pap, '0301 0005 00', 'PAP Authenticate-Nak'],
  [Protocol.lcp, '0101 00ff', 'LCP malformed'],
  [Protocol.ipcp, '6301 0004', 'IPCP code 99'],
])('%d %s is the failure %s', (protocol, hex, label) => {
  expect(described(protocol, hex)).toMatchObject({ label, isFailure: true });
});

test('every code, with data of any length, gives one short line of printable ASCII', () => {
  const faulty = Object.values(Protocol).flatMap((protocol) =>
    Array.from({ length: 17 * 12 }, (_, index) => {
      const [code, length] = [index % 17, 4 + Math.floor(index / 17) ** 3];
      const information = new Uint8Array(length).fill(index % 2 ? 2 : 0x9b);
      information.set([code, 0, length >> 8, length]);
      return describeFrame({ protocol, information }).detail;
    }).filter((detail) => !/^[ -~]{1,400}$/.test(detail)),
  );
  expect(faulty).toEqual([]);
});
