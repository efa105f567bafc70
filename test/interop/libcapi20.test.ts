import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { describeWithLibcapi20 } from '../peers/libcapi20.js';
import { built } from '../support/built.js';
import { leftovers, lines, startRuntime } from '../support/runtime.js';
import { freePort, scratchFolder } from '../support/scratch.js';

const MODULES = ['fritzbox', 'rcapi'] as const;
const MODES = ['hdlc', 'transparent'];
/** With a user to expect, the PPP router listens for the same data calls. */
const PPP = {
  product: { name: 'gateway', ipAddress: '192.0.2.1' },
  ipPools: [{ name: 'dial-in', first: '192.0.2.10', last: '192.0.2.99' }],
  users: [{ name: 'alice', inboundAuthentication: 'chap', inboundPassword: 's3cret' }],
};
const passed = (text) => ({ status: 0, output: expect.stringContaining(text) });
const EVENTUALLY = { timeout: 20_000 };

describeWithLibcapi20('libcapi20', (capiCall) => {
  describe.each(MODULES)('through its %s module', (module) => {
    async function serve(controllers = lines()) {
      const port = await freePort();
      const runtime = await startRuntime({ config: { ...PPP, controllers }, [module]: `127.0.0.1:${port}` });
      return { runtime, run: (command) => capiCall(module, port, command) };
    }

    async function expectNothingLeft(runtime) {
      const remote = async () => (await runtime.status()).applications.filter(({ name }) => name.startsWith(module));
      await expect.poll(remote, EVENTUALLY).toEqual([]);
      await expect.poll(() => leftovers(runtime), EVENTUALLY).toEqual([]);
      expect(runtime.logs.filter(({ level }) => level === 'warn' || level === 'error')).toEqual([]);
    }

    test('sees every controller, also behind a gap in the numbers', async () => {
      const { runtime, run } = await serve([...lines(), { number: 4, msn: '400', channels: 30 }]);
      const result = await run('info');
      expect(result).toEqual(passed(`module=${module} controllers=4`));
      expect(result.output.match(/(?<=bchannels=)\d+/g)).toEqual(['2', '2', '0', '30']);
      // The fritzbox module makes up the manufacturer and the serial number.
      const maker = module === 'rcapi' ? runtime.capi.getManufacturer(4) : 'AVM Berlin';
      const serial = module === 'rcapi' ? runtime.capi.getSerialNumber(4) : '0004711';
      expect(result.output).toMatch(new RegExp(`controller=4 manufacturer="${maker}" .* serial="${serial}"`));
    });

    test.each(MODES)('carries 100000 bytes each way between two workers, %s', async (mode) => {
      const { runtime, run } = await serve();
      expect(await run(`loop 1 2 200 100000 ${mode}`)).toEqual(passed(`mode=${mode} bytes=100000`));
      await expectNothingLeft(runtime);
    });

    test.each(MODES)('carries data on a paced line, %s', async (mode) => {
      const { runtime, run } = await serve(lines({ paced: true }));
      expect(await run(`loop 1 2 200 4000 ${mode}`)).toEqual(passed('bytes=4000'));
      await expectNothingLeft(runtime);
    });

    test.each(MODES)('calls from a controller to itself, %s', async (mode) => {
      const { runtime, run } = await serve();
      expect(await run(`loop 1 1 100 100000 ${mode}`)).toEqual(passed('bytes=100000'));
      await expectNothingLeft(runtime);
    });

    test('serves two programs at once', async () => {
      const { runtime, run } = await serve();
      const results = await Promise.all([run('loop 1 1 100 100000'), run('loop 2 2 200 100000')]);
      expect(results).toEqual([passed('OK'), passed('OK')]);
      await expectNothingLeft(runtime);
    });
  });

  test('calls through `capitan serve`, with both modules', async () => {
    const folder = scratchFolder();
    const config = join(folder, 'capitan.json');
    writeFileSync(config, JSON.stringify({ ...PPP, controllers: lines() }));
    const ports = { fritzbox: await freePort(), rcapi: await freePort() };
    const main = built('api/cli/main.ts');
    const flags = MODULES.flatMap((module) => [`--${module}`, `127.0.0.1:${ports[module]}`]);
    const command = [main, 'serve', '--state-dir', folder, '--config', config, ...flags];
    const daemon = spawn(process.execPath, command, { stdio: ['ignore', 'pipe', 'ignore'] });
    const exit = once(daemon, 'exit');
    onTestFinished(() => void daemon.kill('SIGKILL'));
    expect(String(await Promise.race([once(daemon.stdout, 'data'), exit]))).toBe('capitan ready\n');

    for (const module of MODULES) {
      expect(await capiCall(module, ports[module], 'info')).toEqual(passed('controllers=2'));
      for (const mode of MODES) {
        expect(await capiCall(module, ports[module], `loop 1 2 200 100000 ${mode}`)).toEqual(passed('OK'));
      }
    }
    daemon.kill();
    expect(await exit).toEqual([0, null]);
  });
});
