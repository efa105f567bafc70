import { parseAddress } from '../../wire/ip/address.js';
import { echoRequest } from '../../wire/ip/icmp.js';

/** One runtime that is both sites: the target `office` dials controller 2, and logs in there as the user `alice`. */
export const sites = ({ user = {}, target = {}, ...rest } = {}) => ({
  product: { ipAddress: '192.0.2.1', primaryDns: '192.0.2.53' },
  ipPools: [{ name: 'dial-in', first: '192.0.2.10', last: '192.0.2.99' }],
  users: [{ name: 'alice', inboundPassword: 's3cret', ...user }],
  targets: [
    {
      name: 'office',
      isdnNumber: '200',
      controller: 1,
      outboundUsername: 'alice',
      outboundPassword: 's3cret',
      ...target,
    },
  ],
  ...rest,
});

export const ping = (from, to, data = Uint8Array.of(1, 2, 3), sequence = 1) =>
  echoRequest({ source: parseAddress(from), destination: parseAddress(to), id: 1, sequence, data });

/** Every ended connection's direction, cause and detail, as they come. */
export function endsOf(runtime) {
  const ends = [];
  runtime.router.on('ended', ({ direction, end }) => ends.push({ direction, ...end }));
  return ends;
}
