// Which methods we ask for and agree to, and whom we let in.

import { asBuffer, equalBytes } from '../../../wire/bytes.js';
import type { AuthProtocol } from '../../../wire/ppp/authentication.js';
import type { AuthMethod, LinkSettings, Peer } from '../contract.js';
import type { LinkHost } from '../host.js';
import { quote } from '../port.js';

/** In the order in which we suggest them. Far more peers know CHAP than EAP-MD5. */
const ANSWERABLE: readonly AuthMethod[] = ['eap', 'chap', 'eapMd5', 'pap'];
/** A method will do for a peer that needs one of no higher rank. */
const RANK = { disabled: 0, pap: 1, chap: 2, eapMd5: 3, eap: 4 } as const;

export function protocolOf(method: AuthMethod): AuthProtocol {
  return method === 'eapMd5' ? 'eap' : method;
}

export function titleOf(method: AuthMethod | 'disabled'): string {
  return method === 'eapMd5' ? 'EAP-MD5' : method.toUpperCase();
}

export function offersMultilink(settings: LinkSettings): boolean {
  return settings.role === 'caller' ? settings.peer.multilink === true : settings.multilink;
}

/** Who has agreed to prove itself, and how. */
export interface Methods {
  readonly inbound: AuthMethod | 'disabled';
  readonly outbound: AuthMethod | 'disabled';
}

/** Says why an authentication failed. It is for our log; the peer never sees it. */
export interface Fault {
  readonly fault: string;
}

function neededMethods(settings: LinkSettings): readonly (AuthMethod | 'disabled')[] {
  return settings.role === 'caller' ? [settings.peer.inbound] : settings.methods;
}

/** CHAP satisfies a demand for PAP, so it also follows a refused PAP. */
function passwordMethods(needed: readonly (AuthMethod | 'disabled')[]): AuthMethod[] {
  if (needed.includes('pap')) return needed.includes('chap') ? ['chap', 'pap'] : ['pap', 'chap'];
  return needed.includes('disabled') && !needed.includes('chap') ? [] : ['chap'];
}

/** In the order in which to try them. Under certificates, a link that may join a bundle needs an EAP of its own. */
export function methodsToAsk(settings: LinkSettings): AuthMethod[] {
  const needed = neededMethods(settings);
  const eap: AuthMethod[] = needed.includes('eap') || offersMultilink(settings) ? ['eap'] : [];
  return [...eap, ...(needed.includes('eapMd5') ? (['eapMd5'] as const) : []), ...passwordMethods(needed)];
}

/** An answerer has to agree before it knows who is calling. EAP with signatures needs no password. */
export function methodsToAccept(settings: LinkSettings): readonly AuthMethod[] {
  const hasPassword = (method: AuthMethod): boolean =>
    settings.role === 'caller'
      ? settings.peer.outboundName !== undefined && settings.peer.outboundMethods.includes(method)
      : settings.canAuthenticate && (method !== 'eapMd5' || settings.methods.includes(method));
  return ANSWERABLE.filter((method) => method === 'eap' || hasPassword(method));
}

/** Who the other end says it is. Without authentication it gives no name. */
export type Claim = { method: AuthMethod; name: Uint8Array } | { method: 'disabled'; name?: undefined };

/**
 * The peer that a claim stands for, if that peer may come in by this method. Its password is yet to be checked.
 * Once certificates are exchanged, only their owner, `certified`, can be claimed.
 */
export async function identify(
  settings: LinkSettings,
  host: LinkHost,
  { method, name }: Claim,
  certified: Peer | undefined,
): Promise<Peer | Fault> {
  const needed = neededMethods(settings);
  const hint = needed.includes('eap') && settings.crypt !== 'certificates' ? ', and EAP has no crypt provider' : '';
  const refusal = { fault: `the peer refuses to authenticate${hint}` };
  if (!name && !needed.includes('disabled')) return refusal;
  const known = settings.role === 'caller' ? settings.peer : certified;
  const peer = known ?? (await host.findPeer(name && asBuffer(name).toString()));
  if (!name) return peer?.inbound === 'disabled' ? peer : refusal;

  if (!peer || !equalBytes(name, Buffer.from(peer.inboundName))) return { fault: `unknown name ${quote(name)}` };
  if (RANK[method] < RANK[peer.inbound]) {
    return { fault: `${quote(name)} used ${titleOf(method)}, but must use ${titleOf(peer.inbound)}` };
  }
  return peer;
}
