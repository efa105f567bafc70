import { ASK, CHALLENGE, CHAP, counted, End, LCP, NAK, peer, REQUEST, text } from '../bench.js';

export const alice = peer('alice', { inbound: 'chap' });
export const bob = peer('bob', { inbound: 'pap' });
export const guest = peer('guest');
export const credentials = { outboundName: 'branch', outboundMethods: ['pap', 'chap'] };
export const office = peer('office', credentials);
export const EAP = '0304c227';
export const NONCE = '0123456789abcdef';

export const asked = (end) => Object.keys(ASK).find((method) => end.last(LCP, REQUEST).data.startsWith(ASK[method]));
export const challenge = (end, id, value = NONCE) => end.feed(CHAP, CHALLENGE, counted(value) + text('office'), id);
export const prove = (end, name, password) =>
  asked(end) === 'pap' ? end.sendPap(name, password) : end.answerChallenge(name, password);

/** An answerer whose offer the caller has talked down to PAP. */
export async function talkedDown(options) {
  const end = new End(options);
  end.link.open();
  await end.reply(LCP, NAK, ASK.pap);
  return end.negotiate(LCP);
}
