// IPX, and what strongSwan says.
import { Spoofer } from '../../../machines/ipx/spoofing.js';
import { encodeEthernet, parseEthernet } from '../../../wire/ipx/ethernet.js';
import { buildIpx, parseIpx } from '../../../wire/ipx/packet.js';
import { encodeRip, parseRip } from '../../../wire/ipx/rip.js';
import { encodeSap, parseSap } from '../../../wire/ipx/sap.js';
import { encodeAccessRequest, Type } from '../../../wire/radius/packet.js';
import { decodeAccessRequest } from '../../../wire/radius/server.js';
import { encodePacket, PacketReader, PacketType } from '../../../wire/vici.js';
import { fileServer, spx, WATCHDOG_QUERY } from '../../support/ipx.js';
import { any } from './samples.js';

const FRAME_TYPES = ['ethernet2', 'raw', 'llc', 'snap'] as const;
const STATION = { network: 1, node: 2, socket: 0x4001 };
const ipx = (content) => buildIpx({ hops: 0, type: 4, destination: STATION, source: STATION, ...content }).bytes;
const LISTED = { peer: { state: 'ESTABLISHED', 'remote-vips': ['10.9.0.1'], 'child-sas': { lan: { name: 'lan' } } } };

export const IPX_AND_IPSEC = {
  'IPX packet, with SPX and the watchdog': {
    samples: () => [ipx(spx()), ipx(WATCHDOG_QUERY)],
    open() {
      const spoofer = new Spoofer();
      return (bytes) => {
        const packet = parseIpx(bytes);
        if (!packet) return undefined;
        spoofer.note(packet);
        return [spoofer.isChatter(packet, { watchdogSpoofing: true, spxSpoofing: true }), spoofer.answer(packet)];
      };
    },
  },
  'IPX in an Ethernet frame': {
    samples: () => FRAME_TYPES.map((type) => encodeEthernet(type, { destination: 1, source: 2, packet: ipx(spx()) })),
    parse: (bytes) => any(FRAME_TYPES.flatMap((type) => parseEthernet(type, bytes) ?? [])),
  },
  'IPX RIP': {
    samples: () => [
      encodeRip({ operation: 'response', routes: [1, 2].map((network) => ({ network, hops: 1, ticks: 2 })) }),
    ],
    parse: parseRip,
  },
  'IPX SAP': {
    samples: () => [
      encodeSap({ isNearest: true, wanted: 4 }),
      encodeSap({ isNearest: false, services: [fileServer('ONE'), fileServer('TWO')] }),
    ],
    parse: parseSap,
  },
  'VICI stream': {
    samples: () => [
      encodePacket(PacketType.event, 'list-sa', LISTED),
      encodePacket(PacketType.response, '', { success: false, errmsg: 'no' }),
    ],
    open() {
      const reader = new PacketReader();
      return (bytes) => any(reader.push(bytes));
    },
  },
  'RADIUS request for XAuth': {
    samples: () => [encodeAccessRequest(1, new Uint8Array(16), [[Type.userPassword, Buffer.from('pw')]], 'secret')],
    parse: (bytes) => decodeAccessRequest(bytes, 'secret'),
  },
};
