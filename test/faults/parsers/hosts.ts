// What other hosts say, and what this one says of its routes.
import { decodeConnection, decodeLetter, isConnection, isRequest } from '../../../actors/cluster/letters.js';
import { readOtherRoutes } from '../../../actors/forwarding/kernel-routes.js';
import { RouteTable } from '../../../machines/forwarding/routes.js';
import { prefixOf } from '../../../wire/ip/address.js';
import { isDamage, ofText } from './samples.js';

const CONNECTION = { id: 1, state: 'up', startedAt: 1, peer: 'alice', links: [{ controller: 1, number: '100' }] };
const LETTERS = [
  { id: 1, request: 'hangUp', input: 17 },
  { request: 'rekey', input: null },
  { request: 'loginFailed', input: 'alice' },
  { request: 'usageChanged', input: { host: 'a', line: '{"format":1}\n' } },
  { id: 1, answer: { result: [CONNECTION] } },
  { id: 1, answer: { error: 'no' } },
];

function readLetter(json) {
  const letter = decodeLetter(json);
  if (!letter?.answer) return letter && isRequest(letter.request, letter.input);
  return letter.answer.error ?? [letter.answer.result].flat().every(isConnection);
}

export const HOSTS = {
  'message between hosts': {
    samples: () => LETTERS.map((letter) => JSON.stringify({ from: 'capitan:host:1', ...letter })),
    parse: ofText(readLetter),
  },
  "another host's connection": { samples: () => [JSON.stringify(CONNECTION)], parse: ofText(decodeConnection) },
  'routes from ip -json': {
    samples: () => [
      '[{"dst":"default","gateway":"192.0.2.1","dev":"eth0","metric":100,"flags":[]},{"dst":"10.0.0.0/8","dev":"tun0"}]',
      '[{"type":"local","dst":"::1","dev":"lo","table":"local","protocol":"kernel","metric":0,"pref":"medium"}]',
    ],
    parse: ofText((json) => {
      const table = new RouteTable();
      for (const route of readOtherRoutes(json, prefixOf(0, 0), 'tun0')) table.add(route);
      return table.size;
    }),
    refuses: isDamage,
  },
};
