import type { ConfigDatabase } from '../../config/database.js';
import type { ConfigObject } from '../../config/schema.js';
import type { Account } from '../../machines/accounting/budgets.js';
import type { CallFacts } from './records.js';

export type Payers = Pick<CallFacts, 'peer' | 'peerType' | 'controller'>;

/** Gives an account as it is configured now. */
export type AccountSource = () => Account;

/** The accounts that an outgoing call draws on. They follow a target through a rename. */
export function accountsFor(config: ConfigDatabase, { peer, peerType, controller }: Payers): AccountSource[] {
  const sources = [(): Account => productAccount(config), (): Account => controllerAccount(config, controller)];
  const target = peer === undefined || peerType === 'users' ? undefined : config.get('targets', peer);
  return target ? [...sources, () => targetAccount(config.byId('targets', target.id) ?? target)] : sources;
}

export function allAccounts(config: ConfigDatabase): Account[] {
  const controllers = config.controllers.map(({ number }) => controllerAccount(config, number));
  return [productAccount(config), ...controllers, ...config.list('targets').map(targetAccount)];
}

/** Whether all hosts draw on the account with this key. A controller is one host's alone. */
export function isShared(key: string): boolean {
  return !key.startsWith('controller/');
}

function productAccount(config: ConfigDatabase): Account {
  return { key: 'product', owner: config.redis && config.hostName ? 'all hosts' : 'this host', limits: config.product };
}

/** A controller that was added in code has no limits. */
function controllerAccount(config: ConfigDatabase, number: number): Account {
  const limits = config.controller(number) ?? {};
  return { key: `controller/${number}`, owner: `controller ${number}`, limits };
}

function targetAccount(target: ConfigObject<'targets'>): Account {
  return { key: `target/${target.id}`, owner: `target ${target.name}`, limits: target };
}
