import { availableParallelism } from 'node:os';
import { LOG_LEVELS, type LogRecord, toStandardError } from '../actors/log.js';
import {
  between,
  checkOptions,
  FUNCTION,
  OBJECT,
  oneOf,
  type Rule,
  type Rules,
  STRING,
  TEXT,
} from '../actors/options.js';
import { MAX_WORKERS } from '../actors/threads/pool.js';
import { systemClock } from '../actors/time.js';
import type { RuntimeOptions } from './runtime.js';
import { TOKEN } from './web/web.js';

type Settings = Required<Pick<RuntimeOptions, 'workers' | 'clock' | 'logLevel' | 'log' | 'keys'>>;

const ADDRESS: Rule = ['HOST:PORT, PORT or unix:PATH', (value) => ['string', 'number'].includes(typeof value)];
const RULES: Rules<RuntimeOptions> = {
  workers: between(0, MAX_WORKERS),
  config: ['an object; readConfigFile makes one from a file', OBJECT[1]],
  stateDir: TEXT,
  redis: TEXT,
  hostName: TEXT,
  drivers: [
    'a list of paths or URLs',
    (value) => Array.isArray(value) && value.every((module) => typeof module === 'string' || module instanceof URL),
  ],
  fritzbox: ADDRESS,
  rcapi: ADDRESS,
  http: ['HOST:PORT or PORT', ADDRESS[1]],
  httpToken: TOKEN,
  keys: OBJECT,
  logLevel: oneOf(LOG_LEVELS),
  log: FUNCTION,
  clock: [
    'an object with the methods now, setTimeout and clearTimeout',
    (value) => ['now', 'setTimeout', 'clearTimeout'].every((name) => typeof Object(value)[name] === 'function'),
  ],
  inspect: [
    'a function, or an observer with a next method',
    (value) => typeof value === 'function' || typeof Object(value).next === 'function',
  ],
};

/** Checks the options of `createRuntime`, and fills in their defaults. */
export function settingsOf(options: RuntimeOptions): Settings {
  checkOptions('createRuntime', options, RULES);
  const { workers = Math.min(availableParallelism(), 4), clock = systemClock, logLevel = 'warn', keys = {} } = options;
  checkOptions('createRuntime: keys', keys, { passphrase: STRING, smartCard: OBJECT });
  if (options.clock && workers > 0) throw new RangeError('a clock of your own needs workers: 0');
  // Actors log from inside their transitions, so a logger that throws would end them.
  const log = (record: LogRecord): void => {
    try {
      (options.log ?? toStandardError)(record);
    } catch {
      toStandardError(record);
    }
  };
  return { workers, clock, logLevel, log, keys };
}
