// IPsec's object types, with codes from 20, and attributes, with codes from 2000.
import { attribute, type Conflict, DAY, type Definition, name, off, type Values } from './attributes.js';
import { boolean, host, integer, longText, nameOf, oneOf, route, secret, text } from './values.js';

const peer = attribute(2030, nameOf('ipsecPeers'), 'The IPsec peer that it belongs to.', {
  required: true,
  nwName: 'IPSecPeer',
});

export const ipsecProduct = {
  ipsecSocket: attribute(2000, longText, "The path of strongSwan's VICI socket.", {
    default: '/var/run/charon.vici',
    nwName: 'IPSecSocket',
  }),
  xauthPort: attribute(
    2001,
    integer(1, 0xffff),
    'The UDP port on loopback where strongSwan has XAuth logins checked.',
    {
      default: 11_812,
      nwName: 'XAuthPort',
    },
  ),
  xauthSecret: attribute(2002, secret, 'The RADIUS secret that strongSwan uses there.', { nwName: 'XAuthSecret' }),
};

const ipsecPeer = {
  name,
  role: attribute(
    2010,
    oneOf('IPSecRole', { gateway: 0, client: 1, site: 2 }),
    "This host's part: a `gateway` answers, a `client` dials, and a `site` does both.",
    { default: 'gateway', nwName: 'IPSecRole' },
  ),
  host: attribute(1100, host, 'Where the peer is; unset, a gateway answers any address.'),
  localId: attribute(2011, text, "This host's IKE identity; unset for its address.", { nwName: 'LocalID' }),
  remoteId: attribute(2012, text, "The peer's IKE identity, or a pattern such as `*@example.org`; unset for `host`.", {
    nwName: 'RemoteID',
  }),
  ikeVersion: attribute(2013, integer(1, 2), 'The version of IKE.', { default: 2, nwName: 'IKEVersion' }),
  aggressiveMode: attribute(2014, boolean, "Use IKEv1's aggressive mode.", off),
  ikeProposals: attribute(2015, text, "Algorithms for IKE, in strongSwan's words, comma-separated.", {
    nwName: 'IKEProposals',
  }),
  presharedKey: attribute(2016, secret, 'The key that both ends know.'),
  xauth: attribute(2017, boolean, 'After the key, the client logs in with XAuth.', { ...off, nwName: 'XAuth' }),
  outboundUsername: attribute(302, text, 'The XAuth name of this host, as a client.'),
  outboundPassword: attribute(303, secret, 'The XAuth password of this host, as a client.'),
  addressPool: attribute(2018, route, "The network that a gateway's clients get their addresses from."),
  requestAddress: attribute(2019, boolean, 'As a client, ask the gateway for an IPv4 address.', off),
  activeMode: attribute(507, oneOf('ActiveMode', { manual: 0, permanent: 2 }), 'When to dial.', { default: 'manual' }),
  echoInterval: attribute(306, integer(0, DAY), 'Silent seconds before dead peer detection asks; 0 for never.', {
    default: 30,
  }),
};

const ipsecPolicy = {
  name,
  peer,
  localNetwork: attribute(2031, route, "The network at this end; unset for this host's own or assigned address."),
  remoteNetwork: attribute(2032, route, "The network at the far end; unset for the peer's own or assigned address."),
  espProposals: attribute(2033, text, "Algorithms for ESP, in strongSwan's words, comma-separated.", {
    nwName: 'ESPProposals',
  }),
  rekeyMinutes: attribute(317, integer(0, 10_080), 'Minutes that one ESP key lasts; 0 for no limit.', { default: 60 }),
  dontFilterNetBios: attribute(2034, boolean, 'Let NetBIOS packets through the tunnel.', off),
};

export const ipsecDefinitions = {
  ipsecPeers: {
    code: 20,
    nwName: 'IPSecPeer',
    about: 'The far end of IPsec tunnels: a site, a gateway, or remote users. No user or target may have its name.',
    key: ['name'],
    attributes: ipsecPeer,
    conflict: peerConflict,
  },
  ipsecPolicies: {
    code: 21,
    nwName: 'IPSecPolicy',
    about: "Traffic that an IPsec peer's tunnel carries.",
    key: ['name'],
    attributes: ipsecPolicy,
    conflict: policyConflict,
  },
  ipsecUsers: {
    code: 22,
    nwName: 'IPSecUser',
    about: 'Someone who logs in at an IPsec gateway with XAuth, under this name.',
    key: ['name'],
    attributes: { name, peer, inboundPassword: attribute(331, secret, 'The XAuth password.') },
  },
} satisfies Record<string, Definition>;

function peerConflict(values: Values): Conflict | undefined {
  const { role = 'gateway' } = values;
  if (role !== 'gateway' && !values.host)
    return ['host', `a host name or an IP address, since a ${role as string} dials`];
  if ((values.xauth || values.aggressiveMode) && values.ikeVersion !== 1) {
    return ['ikeVersion', '1, since only IKEv1 has XAuth and aggressive mode'];
  }
  if (values.xauth && role === 'site') return ['role', 'gateway or client, since XAuth goes one way'];
  if (values.addressPool && role !== 'gateway') return ['role', 'gateway, since addressPool is set'];
  if (values.requestAddress && role !== 'client') return ['role', 'client, since requestAddress is set'];
  const isPermanent = values.activeMode === 'permanent';
  return isPermanent && role === 'gateway' ? ['activeMode', 'manual, since a gateway does not dial'] : undefined;
}

function policyConflict({ localNetwork: local, remoteNetwork: remote }: Values): Conflict | undefined {
  return typeof local === 'string' && typeof remote === 'string' && local.includes(':') !== remote.includes(':')
    ? ['remoteNetwork', 'a network of the same IP version as localNetwork']
    : undefined;
}
