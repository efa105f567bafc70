import { isIPv6 } from 'node:net';

export type Endpoint = { host: string; port: number } | { path: string };

const HOST_AND_PORT = /^(?:(?:\[(?<ipv6>[^\]]+)\]|(?<name>[\w.-]+)):)?(?<port>\d{1,5})$/;

/** Reads `HOST:PORT`, `[IPV6]:PORT`, a bare port (on loopback), `unix:PATH` or an absolute path. */
export function parseEndpoint(text: string): Endpoint | undefined {
  const path = /^(?:unix:|(?=\/))(\P{Cc}+)$/u.exec(text)?.[1];
  if (path !== undefined) return { path };

  const { ipv6, name, port } = HOST_AND_PORT.exec(text)?.groups ?? {};
  if (port === undefined || Number(port) > 0xffff || (ipv6 !== undefined && !isIPv6(ipv6))) return undefined;
  return { host: ipv6 ?? name ?? '127.0.0.1', port: Number(port) };
}
