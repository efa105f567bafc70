// The attributes, grouped by what it belongs to. A code, once released, is never changed or reused.
import {
  address,
  boolean,
  host,
  hostName,
  integer,
  interfaceName,
  ipv6Address,
  ipv6Prefix,
  longText,
  nameOf,
  oneOf,
  paragraph,
  phoneNumber,
  portRange,
  route,
  secret,
  text,
  timeZone,
  type Value,
  type ValueType,
} from './values.js';

export type Own = Readonly<Record<string, Value | null>>;

export interface Attribute {
  /** The value of its `AVMNW_Attrib_` constant. Attributes with the same NW name have the same code. */
  readonly code: number;
  readonly type: ValueType;
  readonly about: string;
  readonly default?: Value;
  /** The attribute whose value is this one's default. */
  readonly defaultFrom?: string;
  /** A default that depends on the object's other values, and comes before `default`. */
  readonly defaultFor?: (own: Own) => Value | undefined;
  readonly required?: true;
  /** AVM's spelling, where it differs from the attribute's name with a capital first letter. */
  readonly nwName?: string;
}

/** Declares an attribute, keeping the types of its value and its traits. */
export function attribute<T extends Value, const Traits extends Partial<Attribute> & { default?: NoInfer<T> } = object>(
  code: number,
  type: ValueType<T>,
  about: string,
  traits?: Traits,
): { code: number; type: ValueType<T>; about: string } & NoInfer<Traits> {
  return Object.assign({ code, type, about }, traits);
}

export const required = { required: true } as const;
export const off = { default: false } as const;

export const DAY = 86_400;
const authentication = oneOf('Auth', { disabled: 0, pap: 1, chap: 2, eapMd5: 4, eap: 3 });
const encryption = oneOf(
  'Encryption',
  { disabled: 0, twofish: 1, twofish192: 2, twofish256: 3 },
  { twofish128: 'twofish' },
);
const filterAction = oneOf('FilterAction', { accept: 0, drop: 1, reject: 2 });

export const id: Attribute = attribute(1, integer(1), 'Identifies the object, and is never reused.', { nwName: 'ID' });
const name = attribute(2, text, 'Its name.', required);

export const budgets = {
  dailyCharges: attribute(10, integer(1), 'Budget of charge units a day.'),
  weeklyCharges: attribute(11, integer(1), 'Budget of charge units a week.'),
  monthlyCharges: attribute(12, integer(1), 'Budget of charge units a month.'),
  dailyMinutes: attribute(13, integer(1), 'Budget of connected minutes a day.'),
  weeklyMinutes: attribute(14, integer(1), 'Budget of connected minutes a week.'),
  monthlyMinutes: attribute(15, integer(1), 'Budget of connected minutes a month.'),
  dailyCalls: attribute(16, integer(1), 'Budget of outgoing calls a day.'),
  weeklyCalls: attribute(17, integer(1), 'Budget of outgoing calls a week.'),
  monthlyCalls: attribute(18, integer(1), 'Budget of outgoing calls a month.'),
};

const filters = {
  inputFilter: attribute(20, nameOf('ipFilterSets'), 'Filters the packets that arrive.'),
  outputFilter: attribute(21, nameOf('ipFilterSets'), 'Filters the packets that leave.'),
};

export const product = {
  name: attribute(2, text, 'The name that this host gives in CHAP challenges.', { default: 'capitan' }),
  ipAddress: attribute(3, address, "This host's address on its PPP links."),
  primaryDns: attribute(100, address, 'The first DNS server offered to peers.'),
  secondaryDns: attribute(101, address, 'The second DNS server offered to peers.'),
  mru: attribute(102, integer(128, 16_384), 'The largest packet to receive, in bytes.', { default: 1500 }),
  restartTimer: attribute(103, integer(1, 60), 'Seconds before a PPP request is repeated.', { default: 3 }),
  wanToWanRouting: attribute(104, boolean, 'Forward packets between peers.', { default: true }),
  enableUserCli: attribute(105, boolean, "Check users' caller numbers.", { ...off, nwName: 'EnableUserCLI' }),
  keyStore: attribute(106, longText, 'The folder of keys and certificates for the built-in crypt provider.'),
  closedUserGroups: attribute(107, longText, 'The groups whose certificates that provider accepts, comma-separated.'),
  tunInterface: attribute(108, interfaceName, 'The TUN interface to create; unset, packets go to the embedding code.'),
  ipv6Address: attribute(109, ipv6Address, "This host's IPv6 address."),
  maxMasqueradingEntries: attribute(110, integer(1, 1_000_000), 'The most flows to masquerade at once.', {
    default: 16_384,
  }),
  countryCode: attribute(504, phoneNumber, 'The code of the country that this host is in.'),
  areaCode: attribute(505, phoneNumber, 'The code of the area that this host is in.'),
  internationalPrefix: attribute(111, phoneNumber, 'What is dialled before a country code.', { default: '00' }),
  nationalPrefix: attribute(112, phoneNumber, 'What is dialled before an area code.', { default: '0' }),
  maxCallsInSetup: attribute(113, integer(1, 0xffff), 'The most incoming calls that have yet to log in.', {
    default: 64,
  }),
  reservedUserChannels: attribute(114, integer(0, 0xffff), 'B channels kept free for users.', { default: 0 }),
  timeZone: attribute(115, timeZone, "Where budgets' days begin; unset for the system's time zone."),
  radiusUsergroup: attribute(116, nameOf('usergroups'), 'The settings of callers that only RADIUS knows.'),
  ...filters,
  ...budgets,
};

/** What users, their groups and targets have in common. */
const link = {
  inboundAuthentication: attribute(300, authentication, 'How the peer must prove who it is.', { default: 'chap' }),
  outboundAuthentication: attribute(
    301,
    oneOf('OutboundAuth', { any: 0, chap: 2 }),
    'How this host may prove who it is; `chap` never sends the password in clear.',
    { default: 'any' },
  ),
  outboundUsername: attribute(302, text, 'The name with which this host logs in at the peer.'),
  outboundPassword: attribute(303, secret, 'The password with which this host logs in at the peer.'),
  ipPool: attribute(304, nameOf('ipPools'), "The pool that the peer's address comes from."),
  assumeAddress: attribute(305, boolean, 'If the peer will not state its address, assume the assigned one.', off),
  echoInterval: attribute(306, integer(0, DAY), 'Seconds between LCP echo requests; 0 for none.', { default: 30 }),
  echoLimit: attribute(307, integer(1, 255), 'Unanswered echo requests that end the link.', { default: 5 }),
  shortHold: attribute(308, integer(0, DAY), 'Idle seconds before the line is cleared; 0 for never.', { default: 0 }),
  maxChannels: attribute(309, integer(1, 255), 'The most B channels to bundle.', { default: 1 }),
  headerCompression: attribute(310, boolean, 'Compress TCP/IP headers.', off),
  dataCompression: attribute(311, boolean, 'Compress data.', off),
  netBiosFilter: attribute(312, boolean, 'Drop NetBIOS packets.', off),
  snmpFilter: attribute(313, boolean, 'Drop SNMP packets.', off),
  ipMulticastFilter: attribute(314, boolean, 'Drop multicast packets.', { ...off, nwName: 'IPMulticastFilter' }),
  dataEncryption: attribute(315, encryption, 'The cipher for its data; `twofish` has 128 bits.', {
    default: 'disabled',
  }),
  rekeyMegabytes: attribute(316, integer(0), 'Megabytes sent under one session key; 0 for no limit.', {
    default: 1024,
  }),
  rekeyMinutes: attribute(317, integer(0, 10_080), 'Minutes that one session key lasts; 0 for no limit.', {
    default: 60,
  }),
  ipv6: attribute(318, boolean, 'Carry IPv6 as well.', off),
  logicalTimeout: attribute(319, integer(0, 24 * DAY), 'Seconds that a suspended connection is kept; 0 for ever.', {
    default: 0,
  }),
  chargeAwareHold: attribute(320, boolean, 'Keep an idle line until just before its next charge unit.', off),
  chargeSeconds: attribute(321, integer(0, DAY), "Seconds per charge unit; 0 to learn it from the line's pulses.", {
    default: 0,
  }),
  minChannels: attribute(322, integer(1, 255), 'The fewest B channels to bundle.', { default: 1 }),
  addChannelLoad: attribute(323, integer(1, 100), 'The load, in percent, at which a channel is added.', {
    default: 80,
  }),
  dropChannelLoad: attribute(324, integer(0, 99), 'The load, in percent, at which a channel is dropped.', {
    default: 30,
  }),
  loadSeconds: attribute(325, integer(1, 3600), 'Seconds over which the load is measured.', { default: 10 }),
  priority: attribute(
    326,
    oneOf('Priority', { low: 0, medium: 1, high: 2 }),
    'With every channel busy, a call of lower priority gives way.',
    { default: 'medium' },
  ),
  callback: attribute(327, boolean, 'Reject its calls, and dial back.', off),
  ...filters,
};

const peer = {
  name,
  inboundUsername: attribute(330, text, 'The name with which the peer logs in.', { defaultFrom: 'name' }),
  inboundPassword: attribute(331, secret, 'The password with which the peer logs in.'),
  certificateSubject: attribute(
    332,
    longText,
    "The exact distinguished name in the peer's certificates; `eap` needs it.",
  ),
  ipAddress: attribute(3, address, "The peer's static address."),
  ipv6Prefix: attribute(333, ipv6Prefix, "The peer's own IPv6 addresses."),
  ...link,
};

export const usergroup = { name, ...link };

export const user = {
  ...peer,
  usergroup: attribute(400, nameOf('usergroups'), 'The group that supplies what the user leaves unset.'),
  comment: attribute(401, paragraph, 'A note for the administrator.'),
  isdnNumber: attribute(500, phoneNumber, 'The number at which to call it back, or wake it.'),
};

export const target = {
  ...peer,
  inboundAuthentication: attribute(
    300,
    authentication,
    'How the peer must prove who it is; `disabled` bars its calls.',
    {
      default: 'disabled',
    },
  ),
  isdnNumber: attribute(500, phoneNumber, 'The number to dial.'),
  controller: attribute(200, integer(1, 127), 'The controller to dial on.', { nwName: 'CAPI20Controller' }),
  hostName: attribute(4000, hostName, 'Of several hosts, the one that keeps its address and dials it if `permanent`.'),
  localIpAddress: attribute(501, address, "This host's address on this link."),
  remoteNode: attribute(502, boolean, 'The peer is a single host, not a network.', off),
  alternateIsdnNumber: attribute(503, phoneNumber, 'The number to dial when the first fails.'),
  countryCode: attribute(504, phoneNumber, 'The country code of its numbers.'),
  areaCode: attribute(505, phoneNumber, 'The area code of its numbers.'),
  providerCode: attribute(506, phoneNumber, 'The prefix that selects a carrier.'),
  activeMode: attribute(507, oneOf('ActiveMode', { manual: 0, onDemand: 1, permanent: 2 }), 'When to dial.', {
    default: 'onDemand',
  }),
  useIpGateway: attribute(
    508,
    oneOf('IPGateway', { never: 0, whileConnected: 1, always: 2 }),
    'When the target is the default gateway.',
    { default: 'never', nwName: 'UseIPGateway' },
  ),
  masquerading: attribute(509, boolean, "Hide the local network behind this link's address.", off),
  cliSecurity: attribute(510, boolean, 'Take its calls only from its caller numbers.', off),
  reservedChannels: attribute(511, integer(0, 255), 'B channels kept free for it.', { default: 0 }),
  dnsExclusivePattern: attribute(512, text, 'The names that only its DNS servers resolve.', {
    nwName: 'DNSExclusivePattern',
  }),
  ipMasqForwardSet: attribute(513, nameOf('ipMasqForwardSets'), 'The ports that masquerading lets in.', {
    nwName: 'IPMasqForwardSet',
  }),
  redialAttempts: attribute(514, integer(0, 255), 'How often a call that fails is tried again.', { default: 3 }),
  redialDelay: attribute(515, integer(1, DAY), 'Seconds before the first redial.', { default: 5 }),
  ...budgets,
};

export const cli = {
  number: attribute(600, phoneNumber, "The caller's number.", required),
  user: attribute(4, nameOf('users'), 'The user who calls from it.'),
  target: attribute(5, nameOf('targets'), 'The target that calls from it.'),
};

export const ipPool = {
  name,
  first: attribute(700, address, 'The first address to hand out.', required),
  last: attribute(701, address, 'The last address to hand out.', required),
  reservedFirst: attribute(702, address, 'The start of the range kept for static addresses, in the pool or beside it.'),
  reservedLast: attribute(703, address, 'The end of that range.'),
  blockSize: attribute(4001, integer(1, 4096), 'Addresses that a host claims at a time; unset, an eighth, up to 32.'),
};

export const ipWanRoute = {
  route: attribute(800, route, 'The network to reach.', { ...required, nwName: 'IPRoute' }),
  target: attribute(5, nameOf('targets'), 'The target that leads there.', required),
  metric: attribute(801, integer(0, 0xffff), 'Of two routes to one network, the lower wins.', { default: 1 }),
};

export const ipFilterSet = {
  name,
  defaultAction: attribute(900, filterAction, 'What happens to a packet that no rule matches.', { default: 'drop' }),
};

export const ipFilterRule = {
  filterSet: attribute(910, nameOf('ipFilterSets'), 'The set that it belongs to.', required),
  name,
  action: attribute(911, filterAction, 'What happens to a packet that matches.', { default: 'drop' }),
  protocol: attribute(912, oneOf('Protocol', { any: 0, icmp: 1, tcp: 6, udp: 17, gre: 47, esp: 50 }), 'Its protocol.', {
    default: 'any',
  }),
  source: attribute(913, route, 'The network that the packet comes from; unset for any.'),
  destination: attribute(914, route, 'The network that the packet goes to; unset for any.'),
  sourcePorts: attribute(915, portRange, 'Its TCP or UDP source ports; unset for any.'),
  destinationPorts: attribute(916, portRange, 'Its TCP or UDP destination ports; unset for any.'),
  established: attribute(917, boolean, 'Match only TCP segments that do not open a connection.', off),
};

export const ipMasqForwardSet = { name };

export const ipMasqForwardRule = {
  forwardSet: attribute(1000, nameOf('ipMasqForwardSets'), 'The set that it belongs to.', required),
  name,
  protocol: attribute(912, oneOf('Protocol', { tcp: 6, udp: 17 }), 'Its protocol.', { default: 'tcp' }),
  ports: attribute(1001, portRange, "The ports of the link's address to let in.", required),
  ipAddress: attribute(3, address, 'The host that they lead to.', required),
  internalPort: attribute(1002, integer(1, 0xffff), "That host's port for the first of them; unset for the same."),
};

export const radiusServer = {
  name,
  host: attribute(1100, host, 'Where it runs.', required),
  authenticationPort: attribute(1101, integer(1, 0xffff), 'Its UDP port for logins.', { default: 1812 }),
  accountingPort: attribute(1102, integer(0, 0xffff), 'Its UDP port for accounting; 0 for none.', { default: 1813 }),
  secret: attribute(1103, secret, 'The shared secret. A server without one is not asked.'),
  order: attribute(1104, integer(0, 0xffff), 'The server with the lowest is asked first.', { default: 0 }),
  timeout: attribute(1105, integer(1, 60), 'Seconds to wait for its answer.', { default: 3 }),
};
