import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { MAX_CONTROLLERS } from '../actors/capi/board.js';
import type { TraceOptions } from '../actors/capi/trace.js';
import { between, checkOptions, FLAG, type Rules } from '../actors/options.js';
import type { System } from '../actors/system.js';
import { resolveController } from '../config/schema/objects.js';
import { PPP_PROTOCOLS } from '../wire/ppp/format.js';
import type { MainCapi } from './runtime.js';

/** Does the work, unless the runtime is closed. */
export type Guard = <Result>(work: () => Promise<Result>) => Promise<Result>;

const TRACED: readonly string[] = ['CAPI', 'PPP', ...PPP_PROTOCOLS];
const TRACE_RULES: Rules<TraceOptions> = {
  controller: between(1, MAX_CONTROLLERS),
  plci: between(0x0101, 0xffff),
  protocols: [
    `a list of some of ${TRACED.join(', ').toLowerCase()}`,
    (value) => Array.isArray(value) && value.every((name) => TRACED.includes(String(name).toUpperCase())),
  ],
  full: FLAG,
  data: FLAG,
};

export function mainCapi({ host, registry, programs, tracer }: System, workers: number, whileOpen: Guard): MainCapi {
  return {
    ...host.capi,
    registerDriver: (module) => whileOpen(() => registry.registerDriver(moduleUrl(module))),
    unregisterDriver: (name) => registry.unregisterDriver(name),
    addCard: (card) => whileOpen(() => registry.addCard(resolveController(card))),
    loadFirmware: async (controller, ...data) => registry.hostOf(controller).loadFirmware(controller, ...data),
    reset: async (controller) => registry.hostOf(controller).reset(controller),
    spawn: async (module, { worker = Math.min(workers, 1), data } = {}) => ({
      stop: await whileOpen(() => programs.spawn(workers === 0 ? 0 : worker, moduleUrl(module), data)),
    }),
    trace(options, onLine) {
      checkOptions('trace', options, TRACE_RULES);
      if (typeof onLine !== 'function') throw new TypeError('trace: expected a function to take the lines');
      return tracer.start(options, ({ text }) => {
        onLine(text);
        return true;
      });
    },
  };
}

export function moduleUrl(module: string | URL): string {
  return module instanceof URL || module.startsWith('file:') ? String(module) : pathToFileURL(resolve(module)).href;
}
