import { OBJECT, oneOf, type Rule, type Rules, STRING, TEXT, WHOLE_NUMBER } from '../../actors/options.js';
import type { System } from '../../actors/system.js';
import { isMap } from '../../config/schema/values.js';
import { isRuleType, type ListType, OBJECT_TYPES } from '../../config/schema.js';
import { Refusal } from './access.js';
import { edit, raise, save, sectionOf } from './forms.js';
import type { Monitor } from './monitor.js';
import type { Connection, Input, Output, Requests, Tunnel } from './protocol.js';

/** Answers the request with this name. */
export type Responder = (name: string, input: unknown) => unknown;

type Handlers = {
  readonly [Name in keyof Requests]: readonly [
    rules: Rules<Input<Name>>,
    handle: (input: Input<Name>) => Output<Name> | Promise<Output<Name>>,
  ];
};

const id = WHOLE_NUMBER;
const type = oneOf(OBJECT_TYPES);
const ruleType = oneOf(OBJECT_TYPES.filter(isRuleType));
const host: Rule = [TEXT[0], (value) => value === undefined || TEXT[1](value)];

export function responderFor({ router, tunnels, config, history, cluster }: System, monitor: Monitor): Responder {
  const hangUp = (input: Input<'hangUp'>): Promise<Connection[]> => {
    if (cluster) return cluster.hangUp(input.id, input.host);
    if (input.host === undefined) return router.hangUp(input.id);
    throw new Refusal(404, 'this is not one of several hosts');
  };
  const renew = async (request: 'reauthenticate' | 'rekey', peer: string): Promise<void> => {
    const { connections } = await monitor.status();
    if (!connections.some((connection) => connection.peer === peer)) {
      throw new Refusal(404, `${JSON.stringify(peer)} has no connection`);
    }
    router[request](peer);
    await cluster?.relay(request, peer);
  };
  const hangUpTunnels = async ({ kind, name }: Input<'hangUpTunnels'>): Promise<Tunnel[]> => {
    const ended = await tunnels.hangUp(name, kind);
    if (ended.length > 0) return ended;
    throw new Refusal(404, `${JSON.stringify(name)} has no tunnel`);
  };
  const handlers: Handlers = {
    overview: [{}, () => monitor.overview()],
    dial: [{ target: TEXT }, ({ target }) => router.dial(target)],
    hangUp: [{ id, host }, hangUp],
    reauthenticate: [{ peer: TEXT }, ({ peer }) => renew('reauthenticate', peer)],
    rekey: [{ peer: TEXT }, ({ peer }) => renew('rekey', peer)],
    dialTunnel: [{ peer: TEXT }, ({ peer }) => tunnels.dial(peer)],
    hangUpTunnels: [{ kind: oneOf(['peer', 'user']), name: TEXT }, hangUpTunnels],
    calls: [{}, () => history.list()],
    ladder: [{ id }, (input) => history.get(input.id) ?? forgotten(input.id)],
    types: [{}, () => OBJECT_TYPES.map((each) => ({ type: each, count: config.stored(each).length }))],
    section: [
      { type, search: STRING, chosen: id },
      (input) => sectionOf(config, input.type, input.search, input.chosen),
    ],
    save: [
      { type, id, changes: OBJECT },
      (input) => edit(config, (draft) => save(draft, input.type, input.id, input.changes)),
    ],
    remove: [{ type, id }, (input) => edit(config, (draft) => draft.delete(input.type as ListType, input))],
    raise: [{ type: ruleType, id }, (input) => edit(config, (draft) => raise(draft, input.type, input.id))],
  };
  return (name, input) => {
    if (!Object.hasOwn(handlers, name)) throw new Refusal(404, 'there is no such request');
    if (!isMap(input)) throw new Refusal(400, 'expected a JSON object');
    const [rules, handle] = handlers[name as keyof Requests];
    for (const [key, [expected, holds]] of Object.entries(rules as Record<string, Rule>)) {
      if (!holds(input[key])) throw new Refusal(400, `${key} must be ${expected}`);
    }
    return handle(input as never);
  };
}

function forgotten(call: number): never {
  throw new Refusal(404, `call ${call} is not among the recent ones`);
}
