import type { ConfigView } from '../../config/reader.js';
import type { ConfigObject } from '../../config/schema.js';
import type { Account } from '../../machines/accounting/budgets.js';
import type { CallFacts } from './records.js';

export type Payers = Pick<CallFacts, 'peer' | 'peerType' | 'controller'>;

/** Gives an account as it is configured now. */
export type AccountSource = () => Account;

/** The accounts that an outgoing call draws on. They follow a target through a rename. */
export function accountsFor(config: ConfigView, { peer, peerType, controller }: Payers): AccountSource[] {
  const sources = [(): Account => productAccount(config), (): Account => controllerAccount(config, controller)];
  const target = peer === undefined || peerType === 'users' ? undefined : config.get('targets', peer);
  return target ? [...sources, () => targetAccount(config.byId('targets', target.id) ?? target)] : sources;
}

export function allAccounts(config: ConfigView): Account[] {
  const controllers = config.list('controllers').map(({ number }) => controllerAccount(config, number));
  return [productAccount(config), ...controllers, ...config.list('targets').map(targetAccount)];
}

function productAccount(config: ConfigView): Account {
  return { key: 'product', owner: 'this host', limits: config.product };
}

/** A controller that was added in code has no limits. */
function controllerAccount(config: ConfigView, number: number): Account {
  const limits = config.get('controllers', number) ?? {};
  return { key: `controller/${number}`, owner: `controller ${number}`, limits };
}

function targetAccount(target: ConfigObject<'targets'>): Account {
  return { key: `target/${target.id}`, owner: `target ${target.name}`, limits: target };
}
