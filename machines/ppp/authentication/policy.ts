// Which methods we ask for and agree to, and whom we let in.

import { asBuffer, equalBytes } from '../../../wire/bytes.js';
import type { AuthMethod, LinkHost, LinkSettings, Peer } from '../contract.js';
import { quote } from '../port.js';

export const STRONGEST_FIRST: readonly AuthMethod[] = ['eap', 'chap', 'pap'];
const STRENGTH = { disabled: 0, pap: 1, chap: 2, eap: 3 } as const;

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

/** CHAP satisfies every demand for a password, so it also follows a refused PAP. */
function passwordMethods(needed: readonly (AuthMethod | 'disabled')[]): AuthMethod[] {
  if (needed.includes('pap')) return needed.includes('chap') ? ['chap', 'pap'] : ['pap', 'chap'];
  return needed.includes('disabled') && !needed.includes('chap') ? [] : ['chap'];
}

/** In the order in which to try them. */
export function methodsToAsk(settings: LinkSettings): AuthMethod[] {
  const needed = neededMethods(settings);
  return needed.includes('eap') ? ['eap', ...passwordMethods(needed)] : passwordMethods(needed);
}

/** An answerer has to agree before it knows who is calling. EAP needs no password. */
export function methodsToAccept(settings: LinkSettings): readonly AuthMethod[] {
  if (settings.role === 'answerer') return settings.canAuthenticate ? STRONGEST_FIRST : ['eap'];
  const { outboundName, outboundMethods } = settings.peer;
  return STRONGEST_FIRST.filter(
    (method) => method === 'eap' || (outboundName !== undefined && outboundMethods.includes(method)),
  );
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
  if (STRENGTH[method] < STRENGTH[peer.inbound]) {
    return { fault: `${quote(name)} used ${method.toUpperCase()}, but must use ${peer.inbound.toUpperCase()}` };
  }
  return peer;
}
