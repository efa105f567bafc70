import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { simulateSystem } from '../actors/inspection/support.js';
import { describeWithPeer } from '../peers/require.js';

const NAME = '<img src=x onerror=alert(1)> "a"\\';

describeWithPeer("Prometheus's own checker", { promtool: 'prometheus' }, () => {
  test('finds no fault in the metrics', async () => {
    const runtime = await simulateSystem({ target: { name: NAME } });
    await runtime.settle(runtime.router.dial(NAME));
    await runtime.settle(runtime.router.hangUp(NAME));
    await runtime.settle(runtime.router.dial(NAME));
    const input = await runtime.system.metrics();
    expect(input).toContain('onerror');
    const outcome = spawnSync('promtool', ['check', 'metrics'], { input, encoding: 'utf8' });
    expect(outcome).toMatchObject({ status: 0, stderr: '' });
  });
});
