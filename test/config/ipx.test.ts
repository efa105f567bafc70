import { expect, test } from 'vitest';
import { applyPatch, readPatch } from '../../config/schema/objects.js';

test.each([
  ['product', 'ipxNetwork', '0xCAFE', 0xcafe],
  ['product', 'ipxNetwork', '10', 10],
  ['sapServices', 'node', '0200.0000.00AB', '02:00:00:00:00:ab'],
  ['ipxLans', 'frameType', '802.2', 'llc'],
  ['ipxLans', 'frameType', 'Ethernet_II', 'ethernet2'],
])('%s: %s reads %s', (type, attribute, written, value) => {
  expect(readPatch(type, { [attribute]: written })).toEqual({ [attribute]: value });
});

test.each([
  ...['CAFE', '00000010', '1E10', '0', '0xffffffff'].map((written) => ['product', 'ipxNetwork', written]),
  ['sapServices', 'node', '1'],
  ['sapServices', 'name', 'A'.repeat(48)],
  ['sapServices', 'name', 'BÜRO'],
  ['ipxSapFilterRules', 'action', 'reject'],
])('%s: %s refuses %s', (type, attribute, written) => {
  expect(() => readPatch(type, { [attribute]: written })).toThrow(`${attribute}: expected `);
});

test.each([{}, { listen: '213', interface: 'eth0' }, { listen: '/run/ipx' }])('a LAN with %j is refused', (values) => {
  expect(() => applyPatch('ipxLans', {}, { name: 'lan', ...values })).toThrow('listen: expected ');
});
