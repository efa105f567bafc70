// Who calls and is called, and how they are recognised.

import {
  attribute,
  budgets,
  type Conflict,
  DAY,
  type Definition,
  filters,
  name,
  off,
  required,
  type Values,
} from './attributes.js';
import { ipxLink } from './ipx.js';
import {
  address,
  boolean,
  host,
  hostName,
  integer,
  ipv6Prefix,
  longText,
  nameOf,
  oneOf,
  paragraph,
  phoneNumber,
  secret,
  text,
} from './values.js';

const authentication = oneOf('Auth', { disabled: 0, pap: 1, chap: 2, eapMd5: 4, eap: 3 });
const encryption = oneOf(
  'Encryption',
  { disabled: 0, twofish: 1, twofish192: 2, twofish256: 3 },
  { twofish128: 'twofish' },
);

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
  minChannels: attribute(322, integer(1, 255), 'The fewest B channels to bundle, up to `maxChannels`.', { default: 1 }),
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

export const usergroups = {
  code: 5,
  nwName: 'Usergroup',
  about: 'Settings that its users inherit.',
  key: ['name'],
  attributes: { name, ...link, ...ipxLink },
  conflict: bundleConflict,
} satisfies Definition;

export const users = {
  code: 4,
  nwName: 'User',
  about: 'Someone who dials in. Names, login names, subjects and static addresses are unique across users and targets.',
  key: ['name'],
  attributes: {
    ...peer,
    usergroup: attribute(400, nameOf('usergroups'), 'The group that supplies what the user leaves unset.'),
    comment: attribute(401, paragraph, 'A note for the administrator.'),
    isdnNumber: attribute(500, phoneNumber, 'The number at which to call it back, or wake it.'),
    ...ipxLink,
  },
  conflict: bundleConflict,
} satisfies Definition;

export const targets = {
  code: 3,
  nwName: 'Target',
  about: 'A remote site that this host dials, or that dials in.',
  key: ['name'],
  attributes: {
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
    hostName: attribute(
      4000,
      hostName,
      'Of several hosts, the one that keeps its address and dials it if `permanent`.',
    ),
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
    ...ipxLink,
  },
  conflict: bundleConflict,
} satisfies Definition;

export const clis = {
  code: 6,
  nwName: 'CLI',
  about: 'A caller number of one user or one target.',
  key: ['number'],
  attributes: {
    number: attribute(600, phoneNumber, "The caller's number.", required),
    user: attribute(4, nameOf('users'), 'The user who calls from it.'),
    target: attribute(5, nameOf('targets'), 'The target that calls from it.'),
  },
  conflict: ({ user, target }) => (!user === !target ? ['user', 'either a user or a target'] : undefined),
} satisfies Definition;

export const radiusServers = {
  code: 13,
  nwName: 'RADIUSServer',
  about: 'A server that checks logins and keeps accounts.',
  key: ['name'],
  attributes: {
    name,
    host: attribute(1100, host, 'Where it runs.', required),
    authenticationPort: attribute(1101, integer(1, 0xffff), 'Its UDP port for logins.', { default: 1812 }),
    accountingPort: attribute(1102, integer(0, 0xffff), 'Its UDP port for accounting; 0 for none.', { default: 1813 }),
    secret: attribute(1103, secret, 'The shared secret. A server without one is not asked.'),
    order: attribute(1104, integer(0, 0xffff), 'The server with the lowest is asked first.', { default: 0 }),
    timeout: attribute(1105, integer(1, 60), 'Seconds to wait for its answer.', { default: 3 }),
  },
} satisfies Definition;

/** An unset value is NaN, which conflicts with nothing. */
function bundleConflict({ minChannels, maxChannels, dropChannelLoad, addChannelLoad }: Values): Conflict | undefined {
  if (Number(minChannels) > Number(maxChannels)) return ['minChannels', 'no more than maxChannels'];
  return Number(dropChannelLoad) >= Number(addChannelLoad)
    ? ['dropChannelLoad', 'less than addChannelLoad']
    : undefined;
}
