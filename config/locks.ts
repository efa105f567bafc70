// What AVMNW_Config_Lock and AVMNW_Config_Lock_MPRI leave to the user's tools.
import { ConfigError } from './errors.js';
import { keyOf } from './schema/objects.js';
import type { ObjectType } from './schema.js';
import type { Flags, Snapshot, StoredObject, Update } from './store/store.js';

const ACCESS_SERVER_TYPES: readonly ObjectType[] = ['users', 'usergroups', 'ipPools'];

/** Throws if the update touches an object that is locked. */
export function checkUnlocked({ head: { flags }, objects }: Snapshot, update: Required<Update>): void {
  if (!flags.locked && !flags.routerLocked) return;
  const touched = [...update.objects.map(({ id }) => id), ...update.deleted];
  const versions = [...update.objects, ...touched.flatMap((id) => objects.get(id) ?? [])];
  const object = versions.find((version) => isLocked(flags, version));
  if (!object) return;
  const problem = `cannot be changed while AVMNW_Config_Lock${flags.locked ? '' : '_MPRI'} has the configuration locked`;
  throw new ConfigError('locked', problem, { type: object.type, key: keyOf(object.type, object.values) });
}

export function isLocked({ locked, routerLocked }: Flags, object: Pick<StoredObject, 'type' | 'values'>): boolean {
  return locked || (routerLocked && !isAccessServers(object));
}

function isAccessServers({ type, values }: Pick<StoredObject, 'type' | 'values'>): boolean {
  return type === 'clis' ? values.user !== undefined : ACCESS_SERVER_TYPES.includes(type);
}
