// What hosts send each other, as JSON. The sender may be another release, so nothing in it is taken on trust.
import { isMap } from '../../config/schema/values.js';
import type { Connection } from '../router/connection.js';

/** What hosts ask of each other. JSON has no undefined. */
export interface Requests {
  hangUp(peerOrId: string | number): Promise<Connection[]>;
  reauthenticate(peer: string): Promise<void>;
  rekey(peer: string | null): Promise<void>;
  loginFailed(name: string): void;
  loginSucceeded(name: string): void;
  /** With the line that the host has added to its journal, or null if it has written that anew. */
  usageChanged(change: { readonly host: string; readonly line: string | null }): void;
}

export type Input<Name extends keyof Requests> = Parameters<Requests[Name]>[0];
export type Answer = { readonly result: unknown } | { readonly error: string };
export type Content = { readonly request: string; readonly input: unknown } | { readonly answer: Answer };
/** `from` is the sender's channel. A request with an `id` wants an answer, which repeats it. */
export type Letter = { readonly from: string; readonly id: number | undefined } & Content;

const isText = (value: unknown): value is string => typeof value === 'string';

const INPUTS: Record<keyof Requests, (input: unknown) => boolean> = {
  hangUp: (input) => isText(input) || Number.isInteger(input),
  reauthenticate: isText,
  rekey: (input) => isText(input) || input === null,
  loginFailed: isText,
  loginSucceeded: isText,
  usageChanged: (input) => isMap(input) && isText(input.host) && (isText(input.line) || input.line === null),
};

export function decodeLetter(json: string): Letter | undefined {
  const data = parsed(json);
  const { from, id, request, input, answer } = isMap(data) ? data : {};
  if (!isText(from) || !(id === undefined || typeof id === 'number')) return undefined;
  if (isText(request)) return { from, id, request, input };
  if (!isMap(answer)) return undefined;
  return { from, id, answer: isText(answer.error) ? { error: answer.error } : { result: answer.result } };
}

export function isRequest(name: string, input: unknown): name is keyof Requests {
  return Object.hasOwn(INPUTS, name) && INPUTS[name as keyof Requests](input);
}

/** An entry of the directory. */
export function decodeConnection(json: string): Connection | undefined {
  const data = parsed(json);
  return isConnection(data) ? data : undefined;
}

/** Only what the lists are sorted and laid out by. The rest is shown as it comes. */
export function isConnection(data: unknown): data is Connection {
  const { id, state, startedAt, links } = isMap(data) ? data : {};
  return [id, startedAt].every(Number.isFinite) && isText(state) && Array.isArray(links) && links.every(isMap);
}

function parsed(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch {
    return undefined;
  }
}
