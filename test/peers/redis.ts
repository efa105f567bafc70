// A redis-server of one's own, on loopback. The benchmark uses it too, so nothing here needs the test runner.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** For describeWithPeer. */
export const REDIS: Record<string, string> = { 'redis-server': 'redis-server', 'redis-cli': 'redis-tools' };

export interface RedisServer {
  readonly port: number;
  readonly url: string;
  readonly socket: string;
  /** Runs a command through redis-cli, on the Unix socket. */
  command(...words: string[]): string;
  signal(signal: NodeJS.Signals): void;
  /** Ends it with SIGKILL; `start` brings it back on the same port, with whatever it had saved. */
  kill(): Promise<void>;
  start(): Promise<void>;
  /** Ends it and removes its files. */
  close(): Promise<void>;
}

/** `settings` gives further lines of redis.conf. With a `sentinel` line among them, it runs as a Sentinel. */
export async function startRedis(settings: (port: number) => string[] = () => []): Promise<RedisServer> {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');

  const folder = mkdtempSync(join(tmpdir(), 'capitan-redis-'));
  const [socket, file] = [join(folder, 'socket'), join(folder, 'redis.conf')];
  const lines = ['bind 127.0.0.1', `port ${port}`, `unixsocket ${socket}`, `dir ${folder}`, ...settings(port)];
  writeFileSync(file, lines.join('\n'));
  const mode = lines.some((line) => line.startsWith('sentinel ')) ? ['--sentinel'] : [];
  let child: ReturnType<typeof spawn> | undefined;

  const server: RedisServer = {
    port,
    socket,
    url: `redis://127.0.0.1:${port}`,
    command: (...words) => execFileSync('redis-cli', ['-s', socket, ...words], { encoding: 'utf8' }).trim(),
    signal: (signal) => void child?.kill(signal),
    async kill() {
      if (child?.kill('SIGKILL')) await once(child, 'exit');
    },
    start: () =>
      new Promise((resolve, reject) => {
        let log = '';
        child = spawn('redis-server', [file, ...mode], { stdio: ['ignore', 'pipe', 'ignore'] });
        child.on('error', reject).on('exit', () => reject(new Error(`redis-server ended:\n${log}`)));
        child.stdout?.on('data', (chunk) => {
          log += chunk;
          if (/ready to accept connections|\+monitor/i.test(log)) resolve();
        });
      }),
    async close() {
      await server.kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
  await server.start();
  return server;
}
