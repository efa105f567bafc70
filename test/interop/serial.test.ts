// The real `serialport` package, on socat's pseudo-terminal.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { systemClock } from '../../actors/time.js';
import { Exchange } from '../hw/adapters/emulators/exchange.js';
import { overPty, TerminalAdapter } from '../hw/adapters/emulators/terminal-adapter.js';
import { between, emulateUsb } from '../hw/adapters/support.js';
import { conformance } from '../hw/conformance.js';
import { describeWithPeer } from '../peers/require.js';
import { eventually } from '../support/eventually.js';
import { startRuntime } from '../support/runtime.js';
import { scratchFolder } from '../support/scratch.js';

emulateUsb();

const statusOf = async (runtime) => (await runtime.status()).controllers[0];

describeWithPeer('a serial port', { socat: 'socat' }, () => {
  conformance('serial', { channels: 1, callerId: true, start: between('serial', 'acm') });

  test('may come late, is locked while it is open, and takes its call along when it goes', async () => {
    const exchange = new Exchange();
    const card = { driver: 'serial', device: join(scratchFolder(), 'tty'), atProfile: 'zyxel' };
    const runtime = await startRuntime({ workers: 1, config: { controllers: [{ number: 1, ...card }] } });
    expect((await statusOf(runtime)).summary).toContain('there is no such port');
    const { unplug } = await overPty(new TerminalAdapter(systemClock, exchange, '100'), card.device);
    await eventually(() => expect(runtime.capi.controllers()).toEqual([1]));

    const rival = await startRuntime({ workers: 0, config: { controllers: [{ number: 1, ...card }] } });
    await eventually(async () => expect((await statusOf(rival)).summary).toContain('another program or controller'));
    await rival.close();

    const phone = exchange.phone('200');
    const call = await runtime.dial({ number: '200' });
    call.write('up');
    await eventually(() => expect(phone.frames).toEqual(['7570']));
    await unplug();
    expect(await call.ended).toMatchObject({ isLocal: false });
    expect(runtime.capi.controllers()).toEqual([]);
  });
});
