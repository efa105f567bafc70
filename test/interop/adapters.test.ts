import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Exchange } from '../hw/adapters/emulators/exchange.js';
import { attach, emulateUsb } from '../hw/adapters/support.js';
import { describeWithPppd, startPppd } from '../peers/pppd.js';
import { startRuntime } from '../support/runtime.js';
import { scratchFolder } from '../support/scratch.js';

emulateUsb();

describeWithPppd('real pppd', () => {
  test.each(['gigaset', 'acm', 'serial'])('pings through the %s driver and an emulated adapter', async (driver) => {
    const path = join(scratchFolder(), 'line');
    const pppd = startPppd({
      line: `unix-listen:${path}`,
      secrets: ['branch * s3cret *'],
      run: "ping -c3 -i0.2 -s1400 -p107e0d0a -W5 10.9.0.2 | grep ' 3 received'",
      options: ['require-chap', '10.9.0.1:10.9.0.2'],
    });
    const exchange = new Exchange();
    exchange.gateway('200', path);
    const runtime = await startRuntime({
      // The emulated bus exists on this thread only.
      workers: driver === 'serial' ? 1 : 0,
      config: {
        controllers: [await attach(driver, exchange, 1, '100')],
        targets: [{ name: 'office', isdnNumber: '200', outboundUsername: 'branch', outboundPassword: 's3cret' }],
      },
    });
    await pppd.ready;
    expect(await runtime.router.dial('office')).toMatchObject({ localAddress: '10.9.0.2' });
    expect(await pppd.exit).toBe(0);
  });
});
