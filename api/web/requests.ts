import { OBJECT, oneOf, type Rule, type Rules, TEXT, WHOLE_NUMBER } from '../../actors/options.js';
import type { System } from '../../actors/system.js';
import { isMap } from '../../config/schema/values.js';
import { isRuleType, type ListType, OBJECT_TYPES } from '../../config/schema.js';
import { Refusal } from './access.js';
import { edit, raise, save, sectionOf } from './forms.js';
import type { Monitor } from './monitor.js';
import type { Input, Output, Requests, Tunnel } from './protocol.js';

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
const search: Rule = ['a string', (value) => typeof value === 'string'];

export function responderFor({ router, tunnels, config, history }: System, monitor: Monitor): Responder {
  const connected = (peer: string): string => {
    if (router.connections().some((connection) => connection.peer === peer)) return peer;
    throw new Refusal(404, `${JSON.stringify(peer)} has no connection`);
  };
  const hangUpTunnels = async ({ kind, name }: Input<'hangUpTunnels'>): Promise<Tunnel[]> => {
    const ended = await tunnels.hangUp(name, kind);
    if (ended.length > 0) return ended;
    throw new Refusal(404, `${JSON.stringify(name)} has no tunnel`);
  };
  const handlers: Handlers = {
    overview: [{}, () => monitor.overview()],
    dial: [{ target: TEXT }, ({ target }) => router.dial(target)],
    hangUp: [{ id }, (input) => router.hangUp(input.id)],
    reauthenticate: [{ peer: TEXT }, ({ peer }) => router.reauthenticate(connected(peer))],
    rekey: [{ peer: TEXT }, ({ peer }) => router.rekey(connected(peer))],
    dialTunnel: [{ peer: TEXT }, ({ peer }) => tunnels.dial(peer)],
    hangUpTunnels: [{ kind: oneOf(['peer', 'user']), name: TEXT }, hangUpTunnels],
    calls: [{}, () => history.list()],
    ladder: [{ id }, (input) => history.get(input.id) ?? forgotten(input.id)],
    types: [{}, () => OBJECT_TYPES.map((each) => ({ type: each, count: config.stored(each).length }))],
    section: [{ type, search, chosen: id }, (input) => sectionOf(config, input.type, input.search, input.chosen)],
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
