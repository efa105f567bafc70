import { expect, it } from 'vitest';
import { IPSEC_PROVIDER } from '../../../actors/providers/ipsec.js';
import { startRuntime } from '../../support/runtime.js';
import { scratchFolder } from '../../support/scratch.js';
import { asRuntime, fails, OK, registered } from './support.js';

const KEY = { kind: 'presharedKey', peer: 'hq' };
const login = (direction) => ({ kind: 'xauth', peer: 'hq', username: 'alice', direction });
const text = (bytes) => bytes && Buffer.from(bytes).toString();

it('admits one IPsec provider at a time, through either API, beside a password provider', async () => {
  const stateDir = scratchFolder();
  const [nw, runtime] = [await registered({ stateDir }), await startRuntime({ stateDir, workers: 0 })];
  expect(await nw.AVMNW_IPSecProvider_Register(false, 0)).toEqual(fails('ERROR'));
  expect(await nw.AVMNW_IPSecProvider_Register(true, 1 as 0)).toEqual(fails('ERROR_PARAM'));
  expect(await nw.AVMNW_IPSecProvider_Callback(null, () => {})).toEqual(fails('ERROR'));
  await expect(runtime.providers.ipsec({} as never)).rejects.toThrow('needs the function secret');
  await runtime.providers.password(() => 'other');

  const own = await runtime.providers.ipsec(({ peer }) => `key of ${peer}`);
  const asking = await asRuntime(stateDir, IPSEC_PROVIDER);
  expect(text(await asking.secret(KEY))).toBe('key of hq');
  expect(await asking.username({ peer: 'hq', username: 'stored' })).toBe('stored');
  expect(await nw.AVMNW_IPSecProvider_Register(true, 0)).toEqual(fails('ERROR_BUSY'));
  await own.unregister();

  const { value: semaphore } = await nw.AVMNW_IPSecProvider_Register(true, 0);
  expect(await nw.AVMNW_IPSecProvider_Callback(null, null)).toEqual(fails('ERROR_PARAM'));
  await expect(runtime.providers.ipsec(() => '')).rejects.toThrow('another IPsec provider is registered');
  expect(await nw.AVMNW_Unregister()).toEqual(OK);
  expect(await semaphore.wait()).toBe(false);
  await runtime.providers.ipsec(() => '');
});

it.each([
  [KEY, { bXAuth: false, szUsername: '', p: { bInboundAuthentication: false } }],
  [login('inbound'), { bXAuth: true, szUsername: 'alice', p: { bInboundAuthentication: true } }],
  [login('outbound'), { bXAuth: true, szUsername: 'alice', p: { bInboundAuthentication: false } }],
])('calls back for %j, and zeroes its copy afterwards', async (query, parameters) => {
  const stateDir = scratchFolder();
  const nw = await registered({ stateDir });
  const { value: semaphore } = await nw.AVMNW_IPSecProvider_Register(true, 0);
  const answer = (await asRuntime(stateDir, IPSEC_PROVIDER)).secret(query);
  await semaphore.wait();
  let seen;
  await nw.AVMNW_IPSecProvider_Callback('s3cret', (pPrivate, given) => {
    seen = given;
    seen.p.szPassword = pPrivate;
  });
  expect(seen).toMatchObject({ szPeerName: 'hq', bUsernameQuery: false, ...parameters });
  expect([text(await answer), seen.p.szPassword]).toEqual(['s3cret', new Uint8Array(6)]);
});
