import { readdirSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import * as NW from '../../../api/nw/index.js';
import { rotateLog } from '../../../api/nw/launch.js';
import { VERSION } from '../../../api/version.js';
import { eventually } from '../../support/eventually.js';
import { scratchFolder } from '../../support/scratch.js';
import { adoptDaemon, fails, gives, OK, registered, running, standIn } from './support.js';

const { eProductModulesAll: ALL, eProductModulesAdmin: ADMIN, eProductModulesRoutingRuntime: ROUTING } = NW;

const FULL_LOG = 4 * 2 ** 20;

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
  it('is launched once by two clients that race, rotates its log, and signals their handles when it dies', async () => {
    const options = { stateDir: scratchFolder() };
    const [first, second] = [await registered(options), await registered(options)];
    const starts = await Promise.all([first.AVMNW_Module_Start(ROUTING), second.AVMNW_Module_Start(ADMIN)]);
    const pid = await adoptDaemon(first, NW.eProductModulesRoutingRuntimeAndAdmin);
    const isOurs = (id) => readFileSync(`/proc/${id}/cmdline`, 'utf8').includes(options.stateDir);
    await eventually(() =>
      expect(readdirSync('/proc').filter((id) => /^\d+$/.test(id) && isOurs(id))).toEqual([`${pid}`]),
    );
    const log = join(options.stateDir, 'daemon.log');
    truncateSync(log, FULL_LOG);
    await eventually(() => expect(statSync(log).size).toBeLessThan(1000));
    expect(statSync(`${log}.1`).size).toBeGreaterThanOrEqual(FULL_LOG);
    process.kill(pid, 'SIGKILL');
    for (const { value: stopped } of starts) await expect(stopped).resolves.toBe(true);
    expect(await first.AVMNW_Module_GetStatus(ALL)).toEqual(fails('ERROR_NONE'));
  });

  it('that does not come up gives AVMNW_ERROR_FAILED, with its reason', async () => {
    const options = { stateDir: scratchFolder() };
    writeFileSync(join(options.stateDir, 'configuration.db.json'), '{');
    expect(await (await registered(options)).AVMNW_Module_Start(ALL)).toEqual(
      fails('ERROR_FAILED', { message: expect.stringMatching(/configuration\.db\.json.*daemon\.log/) }),
    );
  });
});

it('a log is rotated at 4 MiB, over the one before', () => {
  const folder = scratchFolder();
  const log = join(folder, 'log');
  const sizesAfter = (bytes) => {
    writeFileSync(log, Buffer.alloc(bytes), { mode: 0o600 });
    rotateLog(log);
    return readdirSync(folder).map((name) => statSync(join(folder, name)).size);
  };
  rotateLog(log);
  expect([FULL_LOG - 1, FULL_LOG + 1, FULL_LOG].map(sizesAfter)).toEqual([
    [FULL_LOG - 1],
    [0, FULL_LOG + 1],
    [0, FULL_LOG],
  ]);
  expect(statSync(`${log}.1`).mode & 0o777).toBe(0o600);
});
