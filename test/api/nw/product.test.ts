import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { serveLocally } from '../../../actors/local-socket.js';
import { CONTROL, CONTROL_SOCKET } from '../../../api/control/protocol.js';
import * as NW from '../../../api/nw/index.js';
import { VERSION } from '../../../api/version.js';
import { eventually, open } from '../../config/support.js';
import { endsOf, sites } from '../../support/ppp.js';
import { lines, startRuntime } from '../../support/runtime.js';
import { scratchFolder } from '../../support/scratch.js';
import { adoptDaemon, describeOnEachStore, fails, gives, isAlive, OK, registered } from './support.js';

const { eProductModulesAll: ALL, eProductModulesAdmin: ADMIN, eProductModulesRoutingRuntime: ROUTING } = NW;

async function running(options, config = sites()) {
  const runtime = await startRuntime({ ...options, workers: 0, config: { controllers: lines(), ...config } });
  return { runtime, nw: await registered(options) };
}

/** Something in the state folder that has only these methods of a runtime. */
async function standIn(stateDir, methods) {
  const server = await serveLocally(
    stateDir,
    CONTROL_SOCKET,
    () => {},
    (client) => client.services.provide(CONTROL, methods),
  );
  onTestFinished(() => server.close());
}

describe('modules', () => {
  it.each([
    ['eProductModulesAll', ['routing', 'access-server', 'admin']],
    ['eProductModulesRoutingRuntime', ['routing']],
    ['eProductModulesRuntime', ['routing', 'access-server']],
    ['eProductModulesAdmin', ['admin']],
    ['eProductModulesRoutingRuntimeAndAdmin', ['routing', 'admin']],
  ])('%s starts and stops %j', async (name, modules) => {
    const { runtime, nw } = await running({ stateDir: scratchFolder() });
    expect(await nw.AVMNW_Module_Stop(NW[name])).toEqual(OK);
    expect((await runtime.status()).modules.filter((module) => !modules.includes(module))).toHaveLength(
      3 - modules.length,
    );
    expect(await nw.AVMNW_Module_GetStatus(NW[name])).toEqual(fails('ERROR_NONE'));
    await nw.AVMNW_Module_Stop(ALL);
    expect(await nw.AVMNW_Module_Start(NW[name])).toEqual(gives(expect.any(Promise)));
    expect((await runtime.status()).modules).toEqual(modules);
    expect(await nw.AVMNW_Module_GetStatus(NW[name])).toMatchObject(OK);
    expect(await nw.AVMNW_Module_GetStatus(ALL)).toMatchObject(modules.length < 3 ? fails('ERROR_PARTLY') : OK);
  });

  it('report their version and run info by the size rule', async () => {
    const { nw } = await running({ stateDir: scratchFolder() });
    const { value } = await nw.AVMNW_Module_GetStatus(ALL);
    expect(value).toMatchObject({ szVersion: `Capitan ${VERSION}`, nRunInfoSize: value.szRunInfo.length + 1 });
    expect(await nw.AVMNW_Module_GetStatus(ALL, 4, 8)).toEqual(
      gives({ ...value, szVersion: 'Cap', szRunInfo: 'process' }),
    );
  });

  it('signal a handle once all of its set have stopped, and let go of it at unregistration', async () => {
    const { nw } = await running({ stateDir: scratchFolder() });
    const [all, admin, again] = [
      await nw.AVMNW_Module_Start(ALL),
      await nw.AVMNW_Module_Start(ADMIN),
      await nw.AVMNW_Module_Start(ADMIN),
    ];
    await nw.AVMNW_Module_Stop(ADMIN);
    expect([await admin.value, await again.value]).toEqual([true, true]);
    await nw.AVMNW_Unregister();
    expect(await all.value).toBe(false);
  });

  it('are not running, and stop without complaint, where there is no runtime', async () => {
    const nw = await registered({ stateDir: scratchFolder() });
    expect(await nw.AVMNW_Module_GetStatus(ALL)).toEqual(fails('ERROR_NONE'));
    expect(await nw.AVMNW_Module_Stop(ALL)).toEqual(OK);
    for (const name of ['Start', 'Stop', 'GetStatus'])
      expect(await nw[`AVMNW_Module_${name}`](5)).toEqual(fails('ERROR_PARAM'));
    expect(await nw.AVMNW_Module_GetStatus(ALL, -1)).toEqual(fails('ERROR_PARAM'));
  });

  it('give AVMNW_ERROR_FAILED if the runtime refuses', async () => {
    const stateDir = scratchFolder();
    await standIn(stateDir, {});
    const nw = await registered({ stateDir });
    expect(await nw.AVMNW_Module_Start(ALL)).toEqual(fails('ERROR_FAILED'));
    expect(await nw.AVMNW_Module_Stop(ALL)).toEqual(fails('ERROR_FAILED'));
    expect(await nw.AVMNW_Module_GetStatus(ALL)).toEqual(fails('ERROR'));
  });

  it('shut out the callers that they serve while they are stopped', async () => {
    const { runtime, nw } = await running({ stateDir: scratchFolder() });
    await nw.AVMNW_Module_Stop(ALL);
    await expect(runtime.router.dial('office')).rejects.toThrow('the routing module is stopped');
    await nw.AVMNW_Module_Start(ROUTING);
    await expect(runtime.router.dial('office')).rejects.toThrow('cannot connect');
    await nw.AVMNW_Module_Start(NW.eProductModulesRuntime);
    await runtime.router.dial('office');
    await nw.AVMNW_Module_Stop(NW.eProductModulesRuntime);
    await eventually(() => expect(runtime.router.connections()).toEqual([]));
  });
});

describe('a daemon', () => {
  it('is launched once by two clients that race, and its death signals their handles', async () => {
    const options = { stateDir: scratchFolder() };
    const [first, second] = [await registered(options), await registered(options)];
    const starts = await Promise.all([first.AVMNW_Module_Start(ROUTING), second.AVMNW_Module_Start(ADMIN)]);
    const pid = await adoptDaemon(first, NW.eProductModulesRoutingRuntimeAndAdmin);
    const isOurs = (id) => readFileSync(`/proc/${id}/cmdline`, 'utf8').includes(options.stateDir);
    await eventually(() =>
      expect(readdirSync('/proc').filter((id) => /^\d+$/.test(id) && isOurs(id))).toEqual([`${pid}`]),
    );
    process.kill(pid, 'SIGKILL');
    for (const { value: stopped } of starts) await expect(stopped).resolves.toBe(true);
    expect(await first.AVMNW_Module_GetStatus(ALL)).toEqual(fails('ERROR_NONE'));
  });

  it('that does not come up gives AVMNW_ERROR_FAILED, with its reason', async () => {
    const options = { stateDir: scratchFolder() };
    await (await open(options)).import({ controllers: [{ number: 1, driver: 'stream' }] });
    expect(await (await registered(options)).AVMNW_Module_Start(ALL)).toEqual(
      fails('ERROR_FAILED', { message: expect.stringMatching(/the stream driver needs.*daemon\.log/) }),
    );
  });
});

describeOnEachStore('the running product', (newStore) => {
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
});
