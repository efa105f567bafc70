import type { AnyStateMachine, AnyStateNode } from 'xstate';
import type { Chart, ChartTransition } from './contract.js';

type Transition = AnyStateNode['after'][number] | NonNullable<AnyStateNode['always']>[number];

/** Only structure and names are copied, so no literal of the machine's context or parameters can leak. */
export function chartOf(machine: AnyStateMachine): Chart {
  return describe(machine.root);
}

function describe(node: AnyStateNode): Chart {
  const { id, type } = node;
  const on = [...node.transitions].filter(([event]) => !event.startsWith('xstate.after.'));
  const delays = [...new Set(node.after.map(({ delay }) => String(delay)))];
  const after = (name: string): Transition[] => node.after.filter(({ delay }) => String(delay) === name);
  return {
    id,
    type: type === 'atomic' || type === 'compound' ? undefined : type,
    initial: type === 'compound' ? node.initial.target[0]?.key : undefined,
    entry: actionNames(node.entry),
    exit: actionNames(node.exit),
    states: record(Object.entries(node.states).map(([key, state]) => [key, describe(state)])),
    on: record(on.map(([event, transitions]) => [event, transitions.map(describeTransition)])),
    after: record(delays.map((delay) => [delay, after(delay).map(describeTransition)])),
    always: node.always?.map(describeTransition),
  };
}

function describeTransition({ target, guard, actions }: Transition): ChartTransition {
  return {
    target: target?.map(({ id }) => `#${id}`),
    guard: guard === undefined ? undefined : (nameOf(guard) ?? 'condition'),
    actions: actionNames(actions),
  };
}

function actionNames(actions: readonly unknown[]): string[] | undefined {
  const names = actions.flatMap((action) => nameOf(action) ?? []);
  return names.length > 0 ? names : undefined;
}

/** Code that is written in place has none. */
function nameOf(implementation: unknown): string | undefined {
  if (typeof implementation === 'string') return implementation;
  const isNamed = typeof implementation === 'object' && implementation !== null && 'type' in implementation;
  return isNamed ? String(implementation.type) : undefined;
}

function record<Value>(entries: [string, Value][]): Record<string, Value> | undefined {
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}
