import { useCallback, useEffect, useState } from 'preact/hooks';
import type { Failure, Input, Output, Requests } from '../protocol.js';

export const TOKEN = new URLSearchParams(location.search).get('token') ?? '';

class RequestError extends Error {
  constructor(readonly failure: Failure) {
    super(failure.error);
  }
}

export async function ask<Name extends keyof Requests>(name: Name, input: Input<Name>): Promise<Output<Name>> {
  const request = { method: 'POST', headers: { authorization: `Bearer ${TOKEN}` }, body: JSON.stringify(input) };
  const response = await fetch(`/api/${name}`, request).catch(() => {
    throw new RequestError({ error: 'the daemon does not answer' });
  });
  if (!response.ok) throw new RequestError(await response.json());
  return response.json();
}

export function failureOf(error: unknown): Failure {
  return error instanceof RequestError ? error.failure : { error: String(error) };
}

export interface Polled<Answer> {
  /** The latest, even if asking has failed since. */
  readonly answer?: Answer;
  readonly error?: string;
  readonly refresh: () => void;
}

/** Asks now, and again a second after each answer while the page can be seen. */
export function usePolled<Name extends keyof Requests>(name: Name, input: Input<Name>): Polled<Output<Name>> {
  const [result, setResult] = useState<{ answer?: Output<Name>; error?: string }>({});
  const [round, setRound] = useState(0);
  useEffect(() => {
    let timer: number | undefined;
    let isWanted = true;
    const poll = async (): Promise<void> => {
      try {
        const answer = document.hidden && timer ? undefined : await ask(name, input);
        if (isWanted && answer !== undefined) setResult({ answer });
      } catch (error) {
        if (isWanted) setResult(({ answer }) => ({ answer, error: failureOf(error).error }));
      }
      if (isWanted) timer = window.setTimeout(() => void poll(), 1000);
    };
    void poll();
    return () => {
      isWanted = false;
      clearTimeout(timer);
    };
  }, [name, JSON.stringify(input), round]);
  return { ...result, refresh: useCallback(() => setRound((last) => last + 1), []) };
}
