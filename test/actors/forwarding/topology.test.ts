import { expect, test } from 'vitest';
import { formatPrefix } from '../../../wire/ip/address.js';
import { addresses, planeWith } from './support.js';

test("a connection has only the routes that it affects compared with the kernel's", async () => {
  const { plane, connect } = await planeWith({ targets: [{ name: 'other', ipAddress: '10.7.0.1' }] });
  const updates = [];
  const update = (prefixes) => updates.push([...new Set(prefixes.map(formatPrefix))]);
  plane.forwarder.network = { update, close() {} };
  connect('alice', '10.0.0.9').port.close();
  const { port } = connect('office', '10.1.0.1');
  // The target's own routes name the link's address as their source.
  port.update(addresses('192.0.2.9', '10.1.0.1'));
  expect(updates).toEqual([['10.0.0.9/32'], ['10.0.0.9/32'], ['10.1.0.1/32'], ['10.1.0.1/32', '10.1.0.0/16']]);
});
