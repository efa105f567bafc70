import type { LineDriver } from '../line.js';

/** An ISDN line as SIP and RTP: data calls in CLEARMODE, voice in G.711. */
export const sipDriver: LineDriver = {
  kind: 'line',
  name: 'sip',
  revision: '1',
  async addCard(card, port) {
    // Only a thread with a SIP controller loads the SIP library.
    const { openSipLine } = await import('./line.js');
    return openSipLine(card, port);
  },
};
