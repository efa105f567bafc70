import { describe, expect, it } from 'vitest';
import { parseRedisUrl } from '../../../config/store/redis-url.js';

describe('a Redis URL', () => {
  it('is shown without its credentials', () => {
    const { location, options } = parseRedisUrl(
      'redis+sentinel://me:p@ss@a,[::1]:2/main/3?sentinelPassword=a+b&prefix=x:',
    );
    expect(location).toBe('redis+sentinel://a,[::1]:2/main/3?prefix=x:');
    expect(options).toMatchObject({
      username: 'me',
      password: 'p@ss',
      sentinels: [
        { host: 'a', port: 26379 },
        { host: '::1', port: 2 },
      ],
      name: 'main',
      db: 3,
      sentinelPassword: 'a+b',
    });
  });

  it.each([
    ['rediss://db.example', 'db.example'],
    ['rediss://db.example?servername=other', 'other'],
    ['rediss://192.0.2.1', undefined],
    ['rediss+sentinel://watcher.example/main', undefined],
  ])('%s asks for the certificate of %s', (url, servername) => {
    expect(parseRedisUrl(url).options.tls).toEqual({ servername });
  });

  it.each([
    ['ca=package.json', 'ca: expected a file in PEM'],
    ['cert=test/fixtures/pki-samples.pem', 'expected both cert and key, or neither'],
  ])('with %s is refused', (query, problem) => {
    expect(() => parseRedisUrl(`rediss://host?${query}`)).toThrow(problem);
  });

  it.each([
    'hunter2',
    'http://:hunter2@host',
    'redis://',
    'redis://:hunter2/x@host',
    'redis://me:1?hunter2@host',
    'redis://:hunter2%@host',
    'redis://:hunter2@host/one',
    'redis://:hunter2@host?ca=file',
    'rediss://:hunter2@host?ca=/no/such/file',
    'redis+sentinel://:hunter2@host',
    'redis+unix://:hunter2@host',
    'redis://:hunter2@host?replicas=many',
  ])('is refused, and not repeated: %s', (url) => {
    expect(() => parseRedisUrl(url)).toThrow(/^the Redis URL is not valid(?!.*hunter2)/);
  });
});
