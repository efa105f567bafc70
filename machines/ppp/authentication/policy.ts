// Which methods we ask for and agree to, and whom we let in.

import { asBuffer, equalBytes } from '../../../wire/bytes.js';
import type { AuthMethod, LinkHost, LinkSettings, Peer } from '../contract.js';
import { quote } from '../port.js';

const STRONGEST_FIRST: readonly AuthMethod[] = ['chap', 'pap'];
const STRENGTH = { disabled: 0, pap: 1, chap: 2 } as const;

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

/** In the order in which to try them. CHAP satisfies every peer's demand, so it also follows a refused PAP. */
export function methodsToAsk(settings: LinkSettings): AuthMethod[] {
  const needed = neededMethods(settings);
  if (needed.includes('pap')) return needed.includes('chap') ? ['chap', 'pap'] : ['pap', 'chap'];
  return needed.includes('disabled') && !needed.includes('chap') ? [] : ['chap'];
}

/** An answerer has to agree before it knows who is calling. */
export function methodsToAccept(settings: LinkSettings): readonly AuthMethod[] {
  if (settings.role === 'answerer') return settings.canAuthenticate ? STRONGEST_FIRST : [];
  const { outboundName, outboundMethods } = settings.peer;
  return outboundName === undefined ? [] : STRONGEST_FIRST.filter((method) => outboundMethods.includes(method));
}

/** Who the other end says it is. Without authentication it gives no name. */
export type Claim = { method: AuthMethod; name: Uint8Array } | { method: 'disabled'; name?: undefined };

/** The peer that a claim stands for, if that peer may come in by this method. Its password is yet to be checked. */
export async function identify(settings: LinkSettings, host: LinkHost, { method, name }: Claim): Promise<Peer | Fault> {
  const refusal = { fault: 'the peer refuses to authenticate' };
  if (!name && !neededMethods(settings).includes('disabled')) return refusal;
  const peer = settings.role === 'caller' ? settings.peer : await host.findPeer(name && asBuffer(name).toString());
  if (!name) return peer?.inbound === 'disabled' ? peer : refusal;

  if (!peer || !equalBytes(name, Buffer.from(peer.inboundName))) return { fault: `unknown name ${quote(name)}` };
  if (STRENGTH[method] < STRENGTH[peer.inbound]) {
    return { fault: `${quote(name)} used ${method.toUpperCase()}, but must use ${peer.inbound.toUpperCase()}` };
  }
  return peer;
}
