import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished, vi } from 'vitest';
import { WebSocket } from 'ws';
import { sites } from '../../support/ppp.js';
import { lines, startRuntime } from '../../support/runtime.js';

export const soon = (check) => vi.waitFor(check, { timeout: 30_000 });

/** Talks to the server of the page at this URL. It serves the built page, which `npm test` makes first. */
export function clientOf(page) {
  const { hostname, port, host, searchParams } = new URL(page);
  const token = searchParams.get('token');
  const bearer = { authorization: `Bearer ${token}` };
  const send = async (path, headers = {}, body?) => {
    const method = body === undefined ? 'GET' : 'POST';
    const [response] = await once(request({ hostname, port, path, method, headers }).end(body), 'response');
    return { status: response.statusCode, headers: response.headers, text: await text(response) };
  };
  /** Gives the answer, or rejects with the failure and its status. */
  const ask = async (name, input = {}) => {
    const { status, text: answer } = await send(`/api/${name}`, bearer, JSON.stringify(input));
    return status === 200 ? JSON.parse(answer) : Promise.reject({ status, ...JSON.parse(answer) });
  };
  /** Opens the WebSocket, whose `events` then grow. */
  const watch = async (query = `token=${token}`, headers = {}) => {
    const socket = Object.assign(new WebSocket(`ws://${host}/inspect?${query}`, { headers }), { events: [] });
    socket.on('message', (data: Buffer) => socket.events.push(JSON.parse(data.toString())));
    await once(socket, 'open');
    onTestFinished(() => socket.terminate());
    return socket;
  };
  return { host, token, bearer, send, ask, watch };
}

/** A runtime with a page, whose target `office` dials in as its own user `alice`. */
export async function served(config = {}, options = {}) {
  const runtime = await startRuntime({
    workers: 0,
    http: '0',
    config: sites({ controllers: lines(), ...config }),
    ...options,
  });
  const urls = await runtime.web();
  return { runtime, urls, ...clientOf(urls.page) };
}
