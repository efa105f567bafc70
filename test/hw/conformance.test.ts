import { join } from 'node:path';
import { startRuntime } from '../support/runtime.js';
import { scratchFolder } from '../support/scratch.js';
import { conformance } from './conformance.js';

async function pair(near, far) {
  const controllers = [
    { number: 1, msn: '100', ...near },
    { number: 2, msn: '200', ...far },
  ];
  const runtime = await startRuntime({ workers: 0, config: { controllers } });
  return { near: { runtime, controller: 1, number: '100' }, far: { runtime, controller: 2, number: '200' } };
}

conformance('virtual', {
  channels: 2,
  voice: true,
  callerId: true,
  causes: true,
  x75: true,
  symmetric: true,
  start: () => pair({ paced: false }, { paced: false }),
});

conformance('stream', {
  channels: 2,
  x75: true,
  symmetric: true,
  start() {
    const [near, far] = [join(scratchFolder(), 'near'), join(scratchFolder(), 'far')];
    return pair({ driver: 'stream', listen: near, peer: far }, { driver: 'stream', listen: far, peer: near });
  },
});
