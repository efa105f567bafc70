// IPX's object types, with codes from 30, and attributes, with codes from 3000.
import { parseEndpoint } from '../endpoint.js';
import { attribute, type Conflict, type Definition, name, required, type Values } from './attributes.js';
import { boolean, endpoint, integer, interfaceName, nameOf, oneOf, text, type ValueType } from './values.js';

/** IPX numbers are customarily hexadecimal, so `0010` is refused rather than taken for ten. */
function hexNumber(minimum: number, maximum: number): ValueType<number> {
  const decimal = integer(minimum, maximum);
  return {
    ...decimal,
    isHexadecimal: true,
    expected: `a number from ${minimum} to 0x${maximum.toString(16)}, with 0x before it if it is hexadecimal`,
    jsonSchema: { anyOf: [decimal.jsonSchema, { type: 'string', pattern: '^0[xX][0-9a-fA-F]+$' }] },
    read(input) {
      if (typeof input !== 'string') return decimal.read(input);
      return /^(0x[\da-f]+|[1-9]\d*|0)$/i.test(input.trim()) ? decimal.read(Number(input)) : undefined;
    },
  };
}

const nodeNumber: ValueType<string> = {
  ...text,
  expected: 'a node number of 12 hexadecimal digits, such as 00:00:00:00:00:01',
  read(input) {
    const digits = (text.read(input) ?? '').trim().replace(/[:.-]/g, '').toLowerCase();
    return /^[\da-f]{12}$/.test(digits) ? digits.replace(/..(?!$)/g, '$&:') : undefined;
  },
};

const serviceName: ValueType<string> = {
  ...text,
  expected: 'up to 47 printable ASCII characters',
  jsonSchema: { type: ['string', 'number'], maxLength: 47 },
  read: (input) => /^[ -~]{1,47}$/.exec(text.read(input) ?? '')?.[0],
};

/** The two numbers above these stand for the default route and for all networks. */
const LAST_NETWORK = 0xffff_fffd;
const networkNumber = hexNumber(1, LAST_NETWORK);
const serviceType = hexNumber(1, 0xfffe);
const filterAction = oneOf('FilterAction', { accept: 0, drop: 1 });

export const ipxProduct = {
  ipxNetwork: attribute(3000, networkNumber, 'The IPX network of those who dial in.', { nwName: 'IPXNetwork' }),
};

/** What users, their groups and targets have in common. */
export const ipxLink = {
  ipx: attribute(3010, boolean, 'Carry IPX.', { default: false, nwName: 'IPX' }),
  ipxBridge: attribute(3011, boolean, 'With `ipx`, bridge network 0 to the peer.', {
    default: false,
    nwName: 'IPXBridge',
  }),
  watchdogSpoofing: attribute(3012, boolean, "Answer NetWare's watchdog during a short hold.", { default: true }),
  spxSpoofing: attribute(3013, boolean, 'Answer SPX keep-alives during a short hold.', {
    default: true,
    nwName: 'SPXSpoofing',
  }),
  sapInputFilter: attribute(3014, nameOf('ipxSapFilterSets'), 'Filters the services that are learnt from it.', {
    nwName: 'SAPInputFilter',
  }),
  sapOutputFilter: attribute(3015, nameOf('ipxSapFilterSets'), 'Filters the services that it is told of.', {
    nwName: 'SAPOutputFilter',
  }),
};

export const ipxDefinitions = {
  ipxLans: {
    code: 34,
    nwName: 'IPXLAN',
    about: 'A local IPX network: an Ethernet interface, or a UDP server for DOSBox.',
    key: ['name'],
    attributes: {
      name,
      network: attribute(3020, hexNumber(0, LAST_NETWORK), 'Its number. Network 0 is bridged, not routed.', {
        default: 0,
      }),
      listen: attribute(211, endpoint, 'Where DOSBox connects.'),
      interface: attribute(3021, interfaceName, 'The Ethernet interface.'),
      frameType: attribute(
        3022,
        oneOf(
          'FrameType',
          { ethernet2: 0, raw: 1, llc: 2, snap: 3 },
          { ethernetii: 'ethernet2', '802.3': 'raw', '802.2': 'llc' },
        ),
        "Its Ethernet frames; `raw` is Novell's 802.3, and `llc` is 802.2.",
        { default: 'ethernet2' },
      ),
      sapInputFilter: ipxLink.sapInputFilter,
      sapOutputFilter: ipxLink.sapOutputFilter,
    },
    conflict: lanConflict,
  },
  ipxWanRoutes: {
    code: 30,
    nwName: 'IPXWANRoute',
    about: 'An IPX network behind a target.',
    key: ['network', 'target'],
    attributes: {
      network: attribute(3020, networkNumber, 'The network to reach.', required),
      target: attribute(5, nameOf('targets'), 'The target that leads there.', required),
      hops: attribute(3030, integer(1, 15), 'The routers on the way, this one included.', { default: 2 }),
      ticks: attribute(3031, integer(1, 0xffff), 'The delay in 1/18 s. Of two routes, the lower wins.', { default: 7 }),
    },
  },
  sapServices: {
    code: 31,
    nwName: 'SAPService',
    about: 'An IPX service that is advertised whether or not its server is heard.',
    key: ['serviceType', 'name'],
    attributes: {
      serviceType: attribute(3040, serviceType, 'Its type, such as 4 for a file server.', required),
      name: attribute(2, serviceName, 'Its name.', required),
      network: attribute(3020, networkNumber, "Its server's network.", required),
      node: attribute(3041, nodeNumber, "Its server's node.", { default: '00:00:00:00:00:01' }),
      socket: attribute(3042, hexNumber(1, 0xffff), 'Its socket, such as 0x451 for a file server.', required),
      hops: attribute(3030, integer(1, 15), 'The routers on the way, this one included.', { default: 2 }),
    },
  },
  ipxSapFilterSets: {
    code: 32,
    nwName: 'IPXSAPFilterSet',
    about: 'A filter of IPX services: ordered rules, of which the first that matches decides.',
    key: ['name'],
    attributes: {
      name,
      defaultAction: attribute(900, filterAction, 'What happens to a service that no rule matches.', {
        default: 'drop',
      }),
    },
  },
  ipxSapFilterRules: {
    code: 33,
    nwName: 'IPXSAPFilterRule',
    about: 'One rule of a SAP filter set. In a file, rules stand in their order.',
    key: ['filterSet', 'name'],
    attributes: {
      filterSet: attribute(910, nameOf('ipxSapFilterSets'), 'The set that it belongs to.', required),
      name,
      action: attribute(911, filterAction, 'What happens to a service that matches.', { default: 'drop' }),
      serviceType: attribute(3040, serviceType, 'Its type; unset for any.'),
      serviceName: attribute(3050, serviceName, 'Its name, in either case, with `*` for any text; unset for any.'),
      network: attribute(3020, networkNumber, "Its server's network; unset for any."),
    },
  },
} satisfies Record<string, Definition>;

function lanConflict({ listen, interface: device }: Values): Conflict | undefined {
  if (!listen === !device) return ['listen', 'either listen or interface'];
  const isPath = typeof listen === 'string' && 'path' in (parseEndpoint(listen) ?? {});
  return isPath ? ['listen', 'a UDP port, not a path'] : undefined;
}
