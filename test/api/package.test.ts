import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';

// These use the built package, which `npm test` makes first.
const run = (script) =>
  promisify(execFile)(process.execPath, ['--input-type=module', '-e', script], {
    cwd: join(import.meta.dirname, '..', '..'),
  });

// The README's code shows the same with workers, whose timers end with them.
test('nothing keeps the process alive after close, even in mid-call', async () => {
  const { stdout, stderr } = await run(`
    import { createRuntime } from 'capitan';
    const controllers = [{ number: 1, chargeInterval: 1, delay: 5 }, { number: 2 }];
    const runtime = await createRuntime({ workers: 0, config: { controllers } });
    runtime.listen({ controller: 2 }, async (offer) => { const call = await offer.answer(); call.pipe(call); });
    const call = await runtime.dial({ controller: 1, number: '2' });
    call.write(Buffer.alloc(100000));
    await runtime.capi.register({ onMessage() {} });
    await runtime.providers.password(() => 'unused');
    await runtime.close();
    await new Promise(setImmediate);
    console.log(process.getActiveResourcesInfo().filter((kind) => !['PipeWrap', 'CloseReq'].includes(kind)));
  `);
  expect([stdout, stderr]).toEqual(['[]\n', '']);
});
