import type { ConfigReader, Login } from '../../config/reader.js';
import type { ConfigObject } from '../../config/schema.js';

/** A user whom only RADIUS may know, with the ID 0. Whatever its group says, it needs a password that RADIUS can check. */
export function strangerNamed(config: ConfigReader, name: string): Login {
  const values = config.preview('users', undefined, { name, usergroup: config.product.radiusUsergroup ?? null });
  const inboundAuthentication = values?.inboundAuthentication === 'pap' ? 'pap' : 'chap';
  return { type: 'users', object: { ...values, id: 0, inboundAuthentication } as ConfigObject<'users'> };
}
