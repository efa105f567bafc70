import { attribute, budgets, type Definition, filters, off } from './attributes.js';
import { ipsecProduct } from './ipsec.js';
import { ipxProduct } from './ipx.js';
import {
  address,
  boolean,
  integer,
  interfaceName,
  ipv6Address,
  longText,
  nameOf,
  phoneNumber,
  text,
  timeZone,
} from './values.js';

export const product = {
  code: 1,
  nwName: 'Product',
  about: 'The host as a whole. There is always exactly one.',
  key: [],
  attributes: {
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
    tunInterface: attribute(
      108,
      interfaceName,
      'The TUN interface to create; unset, packets go to the embedding code.',
    ),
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
    ...ipsecProduct,
    ...ipxProduct,
  },
} satisfies Definition;
