// The real `usb` and `serialport` packages, under a controller on a worker.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { systemClock } from '../../../actors/time.js';
import { describeWithPeer } from '../../peers/require.js';
import { startRuntime } from '../../support/runtime.js';
import { scratchFolder } from '../../support/scratch.js';
import { Exchange } from './emulators/exchange.js';
import { overPty, TerminalAdapter } from './emulators/terminal-adapter.js';

const eventually = (check) => vi.waitFor(check, { timeout: 30_000 });
const start = (card) => startRuntime({ workers: 1, config: { controllers: [{ number: 1, ...card }] } });
const statusOf = async (runtime) => (await runtime.status()).controllers[0];

test('the usb package loads on a worker, and a missing bus or device is told', async () => {
  const runtime = await start({ driver: 'gigaset', device: '0000:0000' });
  const hasBus = process.platform !== 'linux' || existsSync('/sys/bus/usb/devices');
  const summary = expect.stringMatching(hasBus ? /not plugged in/ : /no USB bus .* a container needs \/dev\/bus\/usb/);
  await eventually(async () =>
    expect(await statusOf(runtime)).toMatchObject({ worker: 1, state: 'detected', summary }),
  );
});

describeWithPeer('a serial port', { socat: 'socat' }, () => {
  test('may come late, is locked while it is open, and takes its call along when it goes', async () => {
    const exchange = new Exchange();
    const card = { driver: 'serial', device: join(scratchFolder(), 'tty'), atProfile: 'zyxel' };
    const runtime = await start(card);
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
