// What AVMNW_Config_Lock and AVMNW_Config_Lock_MPRI leave to the user's tools.
import { ConfigError } from './errors.js';
import { keyOf } from './schema/objects.js';
import type { ObjectType } from './schema.js';
import type { Snapshot, StoredObject, Update } from './store/store.js';

const ACCESS_SERVER_TYPES: readonly ObjectType[] = ['users', 'usergroups', 'ipPools'];

/** Throws if the update touches an object that is locked. */
export function checkUnlocked({ head: { flags }, objects }: Snapshot, update: Required<Update>): void {
  if (!flags.locked && !flags.routerLocked) return;
  const touched = [...update.objects.map(({ id }) => id), ...update.deleted];
  const versions = [...update.objects, ...touched.flatMap((id) => objects.get(id) ?? [])];
  const object = versions.find((version) => flags.locked || !isAccessServers(version));
  if (!object) return;
  const problem = `cannot be changed while AVMNW_Config_Lock${flags.locked ? '' : '_MPRI'} has the configuration locked`;
  throw new ConfigError('locked', problem, { type: object.type, key: keyOf(object.type, object.values) });
}

function isAccessServers({ type, values }: StoredObject): boolean {
  return type === 'clis' ? values.user !== undefined : ACCESS_SERVER_TYPES.includes(type);
}
