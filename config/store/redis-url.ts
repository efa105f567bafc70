import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { resolve } from 'node:path';
import { type ConnectionOptions, createSecureContext } from 'node:tls';
import type { RedisOptions } from 'ioredis';
import { errorText } from '../../wire/error-text.js';
import { parseEndpoint } from '../endpoint.js';
import { ConfigError } from '../errors.js';

export interface RedisAddress {
  /** The URL without its credentials. */
  location: string;
  /** The whole URL, with the paths of its files made absolute. */
  url: string;
  prefix: string;
  /** How many replicas must confirm a host's claim to addresses, if the URL says. */
  replicas?: number;
  options: RedisOptions;
}

// WHATWG URLs have one host, and Sentinel needs several.
const SYNTAX =
  /^(?<scheme>rediss?(?:\+sentinel)?|redis\+unix):\/\/(?:(?<username>[^:@/?#]*)(?::(?<password>[^/?#]*))?@)?(?<hosts>[^@/?#]*)(?<path>\/[^@?#]*)?(?:\?(?<query>[^#]*))?$/;
const TLS_FILES = ['ca', 'cert', 'key'];
const PARAMETERS = ['prefix', 'db', 'replicas', 'sentinelUsername', 'sentinelPassword', 'servername', ...TLS_FILES];

/** See docs/configuration.md for the forms. No error repeats any part of the URL that could be a password. */
export function parseRedisUrl(url: string): RedisAddress {
  const { scheme, username, password, hosts = '', path = '', query } = SYNTAX.exec(url)?.groups ?? {};
  if (!scheme)
    throw refusal('expected redis://[USER:PASSWORD@]HOST[:PORT][/DB], with any / ? # % in a password escaped');
  const parameters = new URLSearchParams(query?.replaceAll('+', '%2B'));
  if ([...parameters.keys()].some((name) => !PARAMETERS.includes(name))) {
    throw refusal(`expected only the parameters ${PARAMETERS.join(', ')}`);
  }
  const tls = tlsOptions(scheme.startsWith('rediss'), parameters);
  const options: RedisOptions = { username: unescaped(username), password: unescaped(password), tls };

  let database = path.slice(1);
  if (scheme === 'redis+unix') {
    if (hosts || !path) throw refusal('expected redis+unix:///PATH');
    options.path = unescaped(path);
    database = '';
  } else if (scheme.endsWith('+sentinel')) {
    const [name, ...rest] = database.split('/');
    if (!name) throw refusal("expected the master's name after the sentinels");
    database = rest.join('/');
    options.name = unescaped(name);
    options.sentinels = hosts.split(',').map((host) => server(host, 26379));
    options.sentinelUsername = parameters.get('sentinelUsername') ?? undefined;
    options.sentinelPassword = parameters.get('sentinelPassword') ?? undefined;
    options.sentinelTLS = tls;
    options.enableTLSForSentinelMode = tls !== undefined;
  } else {
    const { host, port } = server(hosts, 6379);
    Object.assign(options, { host, port });
    // Node sends no server name unless it is told one, and hosted services choose the database by it.
    if (tls && !isIP(host)) tls.servername ??= host;
  }

  database ||= parameters.get('db') ?? '0';
  if (!/^\d{1,5}$/.test(database)) throw refusal('expected a number for the database');
  options.db = Number(database);

  const replicas = parameters.get('replicas');
  if (replicas !== null && !/^\d$/.test(replicas)) throw refusal('expected a number from 0 to 9 for replicas');

  const shown = [...parameters].filter(([name]) => name === 'prefix' || name === 'db');
  return {
    location: withQuery(`${scheme}://${hosts}${path}`, new URLSearchParams(shown)),
    url: withQuery(url.replace(/\?.*/s, ''), parameters),
    prefix: parameters.get('prefix') ?? 'capitan:',
    replicas: replicas === null ? undefined : Number(replicas),
    options,
  };
}

function server(text: string, defaultPort: number): { host: string; port: number } {
  const endpoint = parseEndpoint(/:\d+$/.test(text) ? text : `${text}:${defaultPort}`);
  if (!endpoint || 'path' in endpoint) throw refusal('expected HOST or HOST:PORT');
  return endpoint;
}

function tlsOptions(secure: boolean, parameters: URLSearchParams): ConnectionOptions | undefined {
  const files = TLS_FILES.filter((name) => parameters.has(name));
  if (!secure && files.length > 0) throw refusal(`${files.join(' and ')} can be used only with rediss://`);
  if (!secure) return undefined;
  if (parameters.has('cert') !== parameters.has('key')) throw refusal('expected both cert and key, or neither');
  const contents = files.map((name) => {
    const file = resolve(parameters.get(name) ?? '');
    parameters.set(name, file);
    return [name, readPem(name, file)];
  });
  const pems: ConnectionOptions = Object.fromEntries(contents);
  try {
    createSecureContext(pems);
  } catch (error) {
    throw refusal(`expected cert with its own key, which has no passphrase (${errorText(error)})`);
  }
  return { ...pems, servername: parameters.get('servername') ?? undefined };
}

/** Node passes over a `ca` that is no PEM, and then blames the server's certificate. */
function readPem(parameter: string, file: string): Buffer {
  try {
    const bytes = readFileSync(file);
    if (!bytes.includes('-----BEGIN ')) throw new Error('expected a file in PEM');
    return bytes;
  } catch (error) {
    throw refusal(`${parameter}: ${errorText(error)}`);
  }
}

function withQuery(start: string, parameters: URLSearchParams): string {
  const pairs = Array.from(
    parameters,
    ([name, value]) => `${name}=${encodeURIComponent(value).replaceAll('%3A', ':')}`,
  );
  return pairs.length > 0 ? `${start}?${pairs.join('&')}` : start;
}

function unescaped(part: string | undefined): string | undefined {
  try {
    return part ? decodeURIComponent(part) : undefined;
  } catch {
    throw refusal('expected two hexadecimal digits after each %');
  }
}

function refusal(problem: string): ConfigError {
  return new ConfigError('store', `the Redis URL is not valid: ${problem}`);
}
