import { Info } from '../../wire/capi/info.js';
import type { Description } from '../../wire/remote-capi/protocol.js';
import type { Identity } from '../driver.js';
import { Connection, type Server } from './connection.js';

/** Milliseconds between two rounds of queries. Neither protocol announces that a controller has gone. */
export const QUERY_INTERVAL = 5000;

/** Keeps asking the server what a controller is, until that or the server is gone. Returns what stops it. */
export function watchController(
  server: Server,
  controller: number,
  onIdentity: (identity: Identity) => void,
  onLost: (error: Error) => void,
): () => void {
  const { protocol, clock } = server;
  const connection = new Connection(server, { lost: onLost });
  let timer: unknown;

  function ask(index: number, known: Partial<Description>): void {
    const topic = protocol.topics[index];
    if (!topic) return conclude(known);
    connection.ask(
      { kind: 'query', topic, controller },
      (frame) => protocol.decodeQueryReply(frame, topic),
      (answer) => ask(index + 1, { ...known, ...answer }),
    );
  }

  function conclude({
    info = Info.OK,
    profile,
    manufacturer = 'unknown',
    version,
    serial = '',
  }: Partial<Description>): void {
    // With fritzbox, a profile of zeros is the only way to say so.
    if (info !== Info.OK || !profile?.channels)
      return onLost(new Error(`the server has no controller ${controller} running`));
    const { controllers: _, ...abilities } = profile;
    timer = clock.setTimeout(() => ask(0, {}), QUERY_INTERVAL);
    onIdentity({ manufacturer, version: [version?.[2] ?? 0, version?.[3] ?? 0], serial, profile: abilities });
  }

  ask(0, {});
  return () => {
    clock.clearTimeout(timer);
    connection.close();
  };
}
