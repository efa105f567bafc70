import type { ConfigObject } from '../../config/schema.js';
import type { LineTraits, LinkSettings, Peer } from '../../machines/ppp/contract.js';
import { BLOCK_LENGTH } from '../calls/call.js';

/** A user or a target, as it was configured when its connection began. */
export type PeerSettings = ConfigObject<'users' | 'targets'>;

/** What a link may know of a peer: no password. */
export function peerOf(settings: PeerSettings, product: ConfigObject<'product'>): Peer {
  return {
    name: settings.name,
    inbound: settings.inboundAuthentication,
    inboundName: settings.inboundUsername,
    outboundName: settings.outboundUsername ?? (settings.outboundPassword === undefined ? undefined : product.name),
    outboundMethods: settings.outboundAuthentication === 'chap' ? ['chap'] : ['chap', 'pap'],
    assumeAddress: settings.assumeAddress,
    echoInterval: settings.echoInterval,
    echoLimit: settings.echoLimit,
  };
}

/** The settings that do not depend on who calls whom. */
export function linkBasics(product: ConfigObject<'product'>, line: LineTraits): Omit<LinkSettings, 'role'> {
  return {
    localName: product.name,
    mru: product.mru,
    restartTimer: product.restartTimer * 1000,
    traits: { ...line, maxFrame: Math.min(line.maxFrame, BLOCK_LENGTH) },
  };
}
