import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { describeWithLibcapi20 } from '../peers/libcapi20.js';
import { startCapitan } from '../support/cli.js';
import { lines } from '../support/runtime.js';
import { freePort, scratchFolder } from '../support/scratch.js';

async function serve(controllers, ports: Record<string, number>) {
  const folder = scratchFolder();
  const config = join(folder, 'capitan.json');
  writeFileSync(config, JSON.stringify({ controllers }));
  const servers = Object.entries(ports).flatMap(([protocol, port]) => [`--${protocol}`, `127.0.0.1:${port}`]);
  const daemon = startCapitan(['serve', '--state-dir', folder, '--config', config, '--workers', '1', ...servers]);
  await daemon.waitFor('capitan ready');
  return daemon;
}

describeWithLibcapi20('libcapi20', (capiCall) => {
  test('calls through two daemons in a chain, and again once the far one is back', { timeout: 180_000 }, async () => {
    const farPorts = { fritzbox: await freePort(), rcapi: await freePort() };
    const far = await serve(lines(), farPorts);
    const nearPorts = { fritzbox: await freePort(), rcapi: await freePort() };
    const remote = (number, remoteController, remoteProtocol) => {
      return {
        number,
        driver: 'remote',
        peer: `127.0.0.1:${farPorts[remoteProtocol]}`,
        remoteProtocol,
        remoteController,
      };
    };
    // The numbers are crossed, and each call passes both protocols.
    await serve([remote(1, 2, 'fritzbox'), remote(2, 1, 'rcapi')], nearPorts);

    const channels = async () =>
      (await capiCall('rcapi', nearPorts.rcapi, 'info')).output.match(/(?<=bchannels=)\d+/g) ?? [];
    async function expectCalls() {
      await expect.poll(channels, { timeout: 30_000, interval: 200 }).toEqual(['2', '2']);
      const passed = { status: 0, output: expect.stringContaining('bytes=100000') };
      expect(await capiCall('fritzbox', nearPorts.fritzbox, 'loop 1 2 100 100000 hdlc')).toEqual(passed);
      expect(await capiCall('rcapi', nearPorts.rcapi, 'loop 2 1 200 100000 transparent')).toEqual(passed);
    }

    await expectCalls();
    far.child.kill('SIGKILL');
    await far.exit;
    await expect.poll(channels, { timeout: 30_000, interval: 200 }).not.toContain('2');
    await serve(lines(), farPorts);
    await expectCalls();
  });
});
