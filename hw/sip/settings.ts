import { parseEndpoint } from '../../config/endpoint.js';
import type { Card } from '../../config/schema.js';
import type { Credentials } from '../../wire/sip/digest.js';
import { type HostAndPort, hostAndPort } from './signalling/transport.js';

/** What a controller's sockets and registration are made from. A change in them makes the controller anew. */
export interface Settings {
  readonly listen: HostAndPort;
  readonly peer: HostAndPort;
  readonly protocol: Card['sipTransport'];
  readonly publicAddress: string | undefined;
  readonly domain: string;
  readonly credentials: Credentials | undefined;
  /** The user to register, if any. */
  readonly registeredUser: string | undefined;
}

const DOMAIN = /^(?:[a-z\d][a-z\d.-]*|\[[\da-f:.]+\])(?::\d{1,5})?$/i;

function endpointOf(card: Card, name: 'listen' | 'peer'): HostAndPort {
  const endpoint = parseEndpoint(card[name] ?? '');
  if (!endpoint || 'path' in endpoint) throw new Error(`the sip driver needs \`${name}\` as HOST:PORT`);
  if (name === 'peer' && endpoint.port === 0) throw new Error('the port in `peer` cannot be 0');
  return endpoint;
}

function credentialsOf({ msn, sipUser = msn, sipLogin = sipUser, sipPassword }: Card): Credentials | undefined {
  if (sipPassword === undefined) return undefined;
  if (sipLogin === undefined) throw new Error('`sipPassword` needs `sipLogin`, `sipUser` or `msn`');
  return { login: sipLogin, password: sipPassword };
}

/** Throws if the card cannot make a SIP controller. */
export function settingsOf(card: Card): Settings {
  const listen = endpointOf(card, 'listen');
  const peer = endpointOf(card, 'peer');
  const user = card.sipUser ?? card.msn;
  if (card.sipDomain && !DOMAIN.test(card.sipDomain)) throw new Error('`sipDomain` must be a host, or HOST:PORT');
  if (card.sipRegister && user === undefined) throw new Error('`sipRegister` needs `sipUser` or `msn`');
  if (card.lastMediaPort <= card.firstMediaPort) throw new Error('`lastMediaPort` must be above `firstMediaPort`');
  return {
    listen,
    peer,
    protocol: card.sipTransport,
    publicAddress: card.publicAddress,
    domain: card.sipDomain ?? hostAndPort(peer),
    credentials: credentialsOf(card),
    registeredUser: card.sipRegister ? user : undefined,
  };
}
