import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import * as NW from '../../../../api/nw/index.js';
import { open } from '../../../config/support.js';
import { eventually } from '../../../support/eventually.js';
import { endsOf } from '../../../support/ppp.js';
import { lines } from '../../../support/runtime.js';
import { adoptDaemon, fails, isAlive, OK, registered, running, standIn } from '../support.js';

const ALL = NW.eProductModulesAll;

export function product(newStore) {
  it('is launched on this store, logs into the state folder, and can be started again at once after a stop', async () => {
    const { options } = newStore();
    await (await open(options)).import({ controllers: lines() });
    const nw = await registered(options);
    const { value: stopped } = await nw.AVMNW_Module_Start(ALL);
    const first = await adoptDaemon(nw);
    await Promise.all([nw.AVMNW_Module_Stop(ALL), nw.AVMNW_Module_Start(ALL)]);
    const second = await adoptDaemon(nw);
    expect(await stopped).toBe(true);
    expect(second).not.toBe(first);
    await nw.AVMNW_Module_Stop(ALL);
    await eventually(() => expect([first, second].filter(isAlive)).toEqual([]));
    const log = readFileSync(join(options.stateDir, 'daemon.log'), 'utf8');
    expect(log.match(/capitan ready/g)).toHaveLength(2);
    expect(log).not.toContain('no controller is running');
  });

  it('takes no user while the access server is disabled, and leaves calls in progress alone', async () => {
    const { runtime, nw } = await running(newStore().options);
    const enable = (isEnabled) => nw.AVMNW_Config_EnableAccessServer(isEnabled).then(() => runtime.config.sync());
    await runtime.router.dial('office');
    await enable(false);
    expect(await runtime.router.hangUp('office')).toMatchObject([{ end: { cause: 'local-request' } }]);
    await expect(runtime.router.dial('office')).rejects.toThrow('cannot connect');
    await enable(true);
    expect(await runtime.router.dial('office')).toMatchObject({ state: 'up' });
  });

  it('challenges a connected peer again, and disconnects it once its password has changed', async () => {
    const { runtime, nw } = await running(newStore().options);
    const ends = endsOf(runtime);
    await runtime.router.dial('office');
    await nw.AVMNW_Config_Open();
    await nw.AVMNW_Config_Target_Use('alice');
    await nw.AVMNW_Config_Attribute_SetText(NW.AVMNW_Attrib_szInboundPassword, 'changed');
    await nw.AVMNW_Config_Object_Unuse(true);
    expect(ends).toEqual([]);
    const ended = once(runtime.router, 'ended');
    expect(await nw.AVMNW_Connection_Authenticate('alice')).toEqual(OK);
    await ended;
    await eventually(() =>
      expect(ends).toContainEqual(expect.objectContaining({ direction: 'incoming', cause: 'authentication-failed' })),
    );
  });

  it.each([
    ['Authenticate', 'reauthenticate', { inboundAuthentication: 'chap' }],
    ['InvalidateSessionKey', 'rekey', { dataEncryption: 'twofish' }],
  ])('is asked to %s only for a peer that is set up for it', async (name, method, setting) => {
    const { options } = newStore();
    await (await open(options)).import({
      usergroups: [{ name: 'group', ...setting }],
      users: [
        { name: 'alice', usergroup: 'group' },
        { name: 'bob', inboundAuthentication: 'pap' },
      ],
      targets: [{ name: 'office', ...setting }, { name: 'shop' }],
    });
    const [call, asked] = [(await registered(options))[`AVMNW_Connection_${name}`], vi.fn()];
    expect(await call('alice')).toEqual(OK);
    await standIn(options.stateDir, { [method]: asked });
    for (const peer of ['alice', 'office']) expect(await call(peer)).toEqual(OK);
    for (const peer of ['bob', 'shop', 'nobody']) expect(await call(peer)).toEqual(fails('ERROR_NOTFOUND'));
    expect(await call(7)).toEqual(fails('ERROR_PARAM'));
    expect(asked.mock.calls).toEqual([['alice'], ['office']]);
  });

  it('is asked for new keys on all connections if no name is given', async () => {
    const [{ options }, rekey] = [newStore(), vi.fn()];
    await standIn(options.stateDir, { rekey });
    const nw = await registered(options);
    for (const name of [undefined, null, '']) expect(await nw.AVMNW_Connection_InvalidateSessionKey(name)).toEqual(OK);
    expect(rekey.mock.calls).toEqual(Array(3).fill([undefined]));
  });
}
