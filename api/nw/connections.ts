// Connection control. The stored settings decide whether a name is found, so it works while no runtime runs.
import type { Client } from './client.js';
import { AVMNW_ERROR_NOTFOUND } from './constants.js';
import { NwError } from './convention.js';

export async function reauthenticate(client: Client, name: string): Promise<void> {
  if (!(await protectionOf(client, name)).hasChap) throw noSuchPeer(name, 'CHAP for inbound authentication');
  await client.product.ask((control) => control.reauthenticate(name));
}

/** Without a name, every connection gets a new key. */
export async function rekey(client: Client, name: string | undefined): Promise<void> {
  if (name !== undefined && !(await protectionOf(client, name)).isEncrypted) throw noSuchPeer(name, 'data encryption');
  await client.product.ask((control) => control.rekey(name));
}

/** Calls go on while the store fails, so then the peer's connection speaks for its settings. */
async function protectionOf(client: Client, name: string): Promise<{ hasChap: boolean; isEncrypted: boolean }> {
  try {
    const { inboundAuthentication, dataEncryption = 'disabled' } = (await client.configuration.findPeer(name)) ?? {};
    return { hasChap: inboundAuthentication === 'chap', isEncrypted: dataEncryption !== 'disabled' };
  } catch (error) {
    const status = await client.product.ask((control) => control.status());
    const connection = status?.connections.find(({ peer, state }) => peer === name && state === 'up');
    if (!connection) throw error;
    return { hasChap: connection.authentication === 'chap', isEncrypted: connection.encryption !== undefined };
  }
}

function noSuchPeer(name: string, setting: string): NwError {
  return new NwError(AVMNW_ERROR_NOTFOUND, `no user or target named ${JSON.stringify(name)} has ${setting}`);
}
