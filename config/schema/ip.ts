// Addresses, routes, filters and masquerading.
import { parseAddress } from '../../wire/ip/address.js';
import { attribute, type Conflict, type Definition, name, off, required, type Values } from './attributes.js';
import { address, boolean, integer, nameOf, oneOf, parsePorts, portRange, route } from './values.js';

const filterAction = oneOf('FilterAction', { accept: 0, drop: 1, reject: 2 });

export const ipPools = {
  code: 7,
  nwName: 'IPPool',
  about: 'Addresses for the peers that have no static one.',
  key: ['name'],
  attributes: {
    name,
    first: attribute(700, address, 'The first address to hand out.', required),
    last: attribute(701, address, 'The last address to hand out.', required),
    reservedFirst: attribute(
      702,
      address,
      'The start of the range kept for static addresses, in the pool or beside it.',
    ),
    reservedLast: attribute(703, address, 'The end of that range.'),
    blockSize: attribute(4001, integer(1, 4096), 'Addresses that a host claims at a time; unset, an eighth, up to 32.'),
  },
  conflict: (pool) => rangeConflict(pool, 'first', 'last') ?? rangeConflict(pool, 'reservedFirst', 'reservedLast'),
} satisfies Definition;

export const ipWanRoutes = {
  code: 8,
  nwName: 'IPWANRoute',
  about: 'A network behind a target.',
  key: ['route', 'target'],
  attributes: {
    route: attribute(800, route, 'The network to reach.', { ...required, nwName: 'IPRoute' }),
    target: attribute(5, nameOf('targets'), 'The target that leads there.', required),
    metric: attribute(801, integer(0, 0xffff), 'Of two routes to one network, the lower wins.', { default: 1 }),
  },
} satisfies Definition;

export const ipFilterSets = {
  code: 9,
  nwName: 'IPFilterSet',
  about: 'A packet filter: ordered rules, of which the first that matches decides.',
  key: ['name'],
  attributes: {
    name,
    defaultAction: attribute(900, filterAction, 'What happens to a packet that no rule matches.', { default: 'drop' }),
  },
} satisfies Definition;

export const ipFilterRules = {
  code: 10,
  nwName: 'IPFilterRule',
  about: 'One rule of a filter set. In a file, rules stand in their order.',
  key: ['filterSet', 'name'],
  attributes: {
    filterSet: attribute(910, nameOf('ipFilterSets'), 'The set that it belongs to.', required),
    name,
    action: attribute(911, filterAction, 'What happens to a packet that matches.', { default: 'drop' }),
    protocol: attribute(
      912,
      oneOf('Protocol', { any: 0, icmp: 1, tcp: 6, udp: 17, gre: 47, esp: 50 }),
      'Its protocol.',
      {
        default: 'any',
      },
    ),
    source: attribute(913, route, 'The network that the packet comes from; unset for any.'),
    destination: attribute(914, route, 'The network that the packet goes to; unset for any.'),
    sourcePorts: attribute(915, portRange, 'Its TCP or UDP source ports; unset for any.'),
    destinationPorts: attribute(916, portRange, 'Its TCP or UDP destination ports; unset for any.'),
    established: attribute(917, boolean, 'Match only TCP segments that do not open a connection.', off),
  },
  conflict: ({ protocol, sourcePorts, destinationPorts }) =>
    (sourcePorts ?? destinationPorts) && protocol !== 'tcp' && protocol !== 'udp'
      ? ['protocol', 'tcp or udp, since the rule has ports']
      : undefined,
} satisfies Definition;

export const ipMasqForwardSets = {
  code: 11,
  nwName: 'IPMasqForwardSet',
  about: 'The services that can be reached through masquerading.',
  key: ['name'],
  attributes: { name },
} satisfies Definition;

export const ipMasqForwardRules = {
  code: 12,
  nwName: 'IPMasqForwardRule',
  about: 'Ports that lead to a host behind masquerading. Of two rules for one port, the older wins.',
  key: ['forwardSet', 'name'],
  attributes: {
    forwardSet: attribute(1000, nameOf('ipMasqForwardSets'), 'The set that it belongs to.', required),
    name,
    protocol: attribute(912, oneOf('Protocol', { tcp: 6, udp: 17 }), 'Its protocol.', { default: 'tcp' }),
    ports: attribute(1001, portRange, "The ports of the link's address to let in.", required),
    ipAddress: attribute(3, address, 'The host that they lead to.', required),
    internalPort: attribute(1002, integer(1, 0xffff), "That host's port for the first of them; unset for the same."),
  },
  conflict: forwardConflict,
} satisfies Definition;

function forwardConflict({ ports, internalPort }: Values): Conflict | undefined {
  const { first = 0, last = 0 } = (typeof ports === 'string' && parsePorts(ports)) || {};
  return Number(internalPort) + last - first > 0xffff
    ? ['internalPort', 'a port with room above it for all the ports']
    : undefined;
}

function rangeConflict(values: Values, first: string, last: string): Conflict | undefined {
  const [from, to] = [first, last].map((end) =>
    typeof values[end] === 'string' ? parseAddress(values[end]) : undefined,
  );
  if (from === undefined) return to === undefined ? undefined : [first, `an address, since ${last} is set`];
  return to === undefined || to < from ? [last, `an address that is not below ${first}`] : undefined;
}
