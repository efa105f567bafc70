import type { Card } from '../../config/schema.js';
import { Cip } from '../../wire/capi/service.js';
import type { LineDriver } from '../line.js';
import { MAX_FRAME } from './adapter.js';
import { Gigaset } from './dialects/gigaset.js';
import { Hayes } from './dialects/hayes.js';
import { setUpCommands } from './dialects/profiles.js';
import { type Adapter, openAdapter } from './line.js';
import { openSerialPort } from './serial/pipe.js';
import { openAcm } from './usb/acm.js';
import { checkUsbName } from './usb/bus.js';
import { openM105 } from './usb/m105.js';

export const gigasetDriver = driver('gigaset', (card, device) => {
  checkUsbName(device);
  return {
    traits: { maxFrame: MAX_FRAME, async: false },
    limits: {},
    openPipe: (events) => openM105(device, events),
    speak: (host) => new Gigaset(host, card.msn),
  };
});

export const acmDriver = driver('acm', (card, device) => {
  checkUsbName(device);
  return { ...terminalAdapter(card), openPipe: (events) => openAcm(device, card.baudRate, events) };
});

export const serialDriver = driver('serial', (card, device) => ({
  ...terminalAdapter(card),
  openPipe: (events) => openSerialPort(device, card.baudRate, events),
}));

function driver(name: string, describe: (card: Card, device: string) => Omit<Adapter, 'device'>): LineDriver {
  const adapterOf = (card: Card): Adapter => {
    const { device } = card;
    if (!device) throw new Error(`the ${name} driver needs \`device\`; \`capitan devices\` lists them`);
    return { device, ...describe(card, device) };
  };
  return {
    kind: 'line',
    name,
    revision: '1',
    check: adapterOf,
    addCard: (card, port) => openAdapter(adapterOf(card), card, port),
  };
}

/** It turns asynchronous PPP into the line's HDLC, and carries nothing else. */
function terminalAdapter(card: Card): Pick<Adapter, 'traits' | 'limits' | 'speak'> {
  const commands = setUpCommands(card);
  return {
    traits: { maxFrame: MAX_FRAME, async: true },
    limits: { protocols: ['hdlc'], services: [Cip.NONE, Cip.DATA] },
    speak: (host) => new Hayes(host, commands, card.msn),
  };
}
