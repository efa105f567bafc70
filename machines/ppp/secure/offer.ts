// Whether a link offers secure PPP, and whether what LCP has agreed will do for a peer.

import type { CryptMode, LinkEnd, LinkSettings, Peer } from '../contract.js';

/** An answerer has to offer before it knows who is calling. */
export function modeToOffer(settings: LinkSettings): CryptMode | undefined {
  const lacksSubject = settings.role === 'caller' && settings.peer.subject === undefined;
  return settings.crypt === 'certificates' && lacksSubject ? undefined : settings.crypt;
}

/** What keeps this peer from the EAP or the encryption that is configured for it. */
export function shortfall({ crypt }: LinkSettings, peer: Peer, agreed: CryptMode | undefined): LinkEnd | undefined {
  const needsEap = peer.inbound === 'eap';
  if (!needsEap && !peer.encryption) return undefined;
  const need = `${peer.name} needs ${needsEap ? 'EAP' : 'encryption'}`;
  if (!crypt) return { cause: 'no-provider', detail: `${need}, but no crypt provider is registered` };
  if (needsEap && crypt === 'step1') return { cause: 'no-provider', detail: `${need}, which Step 1 mode lacks` };
  if (crypt === 'certificates' && peer.subject === undefined) {
    return { cause: 'wrong-subject', detail: `${need}, but has no certificate subject configured` };
  }
  if (agreed) return undefined;
  const cause = peer.encryption ? 'encryption-refused' : 'authentication-failed';
  return {
    cause,
    detail: `${need}, but does not offer secure PPP ${crypt === 'step1' ? 'in Step 1 mode' : 'with certificates'}`,
  };
}
