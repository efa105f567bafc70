// What a running process does about a store that has lost its data.

import { ConfigFile, exportDocument } from '../document.js';
import { Draft } from '../draft.js';
import { Contents } from './contents.js';
import { type Head, nextHead, type Snapshot, type Update } from './store.js';

/** No commit empties a store or changes its birth, so either means that it began again from nothing. */
export function beganAgain(found: Head, known: Head): boolean {
  return known.revision > 0 && (found.revision === 0 || found.born > known.born);
}

/**
 * The commit that puts a process's copy back. Whatever was written to the emptied store is imported on top, so the
 * result does not depend on who reached it first. Throws, and so changes nothing, if the two do not fit together.
 */
export function restoration(copy: Contents, found: Update): { base: Snapshot; update: Required<Update> } {
  const base = new Contents();
  base.head = found.head;
  for (const object of found.objects) base.put(object.id, object);
  const written = new ConfigFile(exportDocument(base, true));
  const { update: merge } = Draft.rehearse(copy, (draft) => written.applyTo(draft, copy, false));

  const objects = new Map(copy.objects);
  for (const object of merge?.objects ?? []) objects.set(object.id, object);
  const head = nextHead({ ...(merge?.head ?? copy.head), revision: Math.max(copy.head.revision, found.head.revision) });
  const deleted = [...base.objects.keys()].filter((id) => !objects.has(id));
  return { base, update: { head, objects: [...objects.values()], deleted } };
}
