import { EventEmitter } from 'node:events';
import { MessageChannel } from 'node:worker_threads';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { deferred } from '../../../actors/deferred.js';
import { PASSWORD_PROVIDER } from '../../../actors/providers/password.js';
import * as NW from '../../../api/nw/index.js';
import { MAX_QUERIES } from '../../../api/nw/providers/registration.js';
import { launch } from '../../support/cli.js';
import { eventually } from '../../support/eventually.js';
import { sites } from '../../support/ppp.js';
import { lines, simulate, startRuntime } from '../../support/runtime.js';
import { scratchFolder } from '../../support/scratch.js';
import { asRuntime, fails, fakeTimeouts, OK, otherClient, registered, standIn } from './support.js';

const query = { peer: 'alice', controller: 2, direction: 'inbound' };
const supplying =
  (password) =>
  (_, { p }) =>
    p && (p.szPassword = password);

async function providing(hWnd?, msg?) {
  const stateDir = scratchFolder();
  const nw = await registered({ stateDir });
  const { value: semaphore } = await nw.AVMNW_PasswordProvider_Register(true, 0, hWnd, msg);
  const runtime = await asRuntime(stateDir, PASSWORD_PROVIDER);
  /** Resolves once the provider is notified. `answer` is the password as text, or the error. */
  const ask = async (peer = 'alice') => {
    const answer = runtime.password({ ...query, peer }).then((bytes) => bytes && Buffer.from(bytes).toString(), String);
    await semaphore?.wait();
    return { answer };
  };
  return { nw, stateDir, semaphore, runtime, ask };
}

async function serve(nw, semaphore, callback) {
  for await (const _ of semaphore) void nw.AVMNW_PasswordProvider_Callback(null, callback);
}

describe('AVMNW_PasswordProvider_Register', () => {
  it('admits one provider at a time, until it unregisters or dies', async () => {
    const options = { stateDir: scratchFolder() };
    const [nw, other] = [await registered(options), otherClient(options)];
    expect(await nw.AVMNW_PasswordProvider_Register(false, 0)).toEqual(fails('ERROR'));
    const { value: semaphore } = await nw.AVMNW_PasswordProvider_Register(true, 0);
    expect(await nw.AVMNW_PasswordProvider_Register(true, 0)).toEqual(fails('ERROR_BUSY'));
    expect(await other.call('PasswordProvider_Register', true, 0)).toBe(NW.AVMNW_ERROR_BUSY);
    const waiting = semaphore.wait();
    expect(await nw.AVMNW_PasswordProvider_Register(0, 0)).toEqual(OK);
    expect([await waiting, await semaphore.wait()]).toEqual([false, false]);
    expect(await other.call('PasswordProvider_Register', 1, 0)).toBe(NW.AVMNW_OK);
    expect(await nw.AVMNW_PasswordProvider_Register(true, 0)).toEqual(fails('ERROR_BUSY'));
    await other.kill();
    expect(await nw.AVMNW_PasswordProvider_Register(true, 0)).toMatchObject(OK);
  });

  it.each([[['yes', 0]], [[true, 1]], [[true, 0, 42, 1]], [[true, 0, {}, 1]]])('refuses %j', async (inputs) => {
    const nw = await registered({ stateDir: scratchFolder() });
    expect(await nw.AVMNW_PasswordProvider_Register(...inputs)).toEqual(fails('ERROR_PARAM'));
  });

  it.each(['function', 'emitter', 'port'])('posts the message to a %s, and then gives no semaphore', async (kind) => {
    const [{ port1, port2 }, emitter, called] = [new MessageChannel(), new EventEmitter(), deferred()];
    onTestFinished(() => port1.close());
    const hear = (msg) => called.resolve(msg);
    emitter.on('needed', () => hear('needed'));
    port2.on('message', hear);
    const { nw, semaphore, ask } = await providing({ function: hear, emitter, port: port1 }[kind], 'needed');
    const { answer } = await ask();
    expect([semaphore, await called.promise]).toEqual([undefined, 'needed']);
    await nw.AVMNW_PasswordProvider_Callback(null, supplying('s3cret'));
    expect(await answer).toBe('s3cret');
  });
});

describe('AVMNW_PasswordProvider_Callback', () => {
  it('needs a provider and a function, and calls nothing if no query waits', async () => {
    const [{ nw, stateDir }, callback] = [await providing(), vi.fn()];
    expect(await (await registered({ stateDir })).AVMNW_PasswordProvider_Callback(null, callback)).toEqual(
      fails('ERROR'),
    );
    expect(await nw.AVMNW_PasswordProvider_Callback(null, null)).toEqual(fails('ERROR_PARAM'));
    expect(await nw.AVMNW_PasswordProvider_Callback(null, callback)).toEqual(OK);
    expect(callback).not.toHaveBeenCalled();
  });

  it.each(['s3crét', Buffer.from('s3crét')])(
    "delivers a password, and zeroes its copies but not the provider's",
    async (given) => {
      const { nw, ask } = await providing();
      const [{ answer }, copies] = [await ask(), []];
      const callback = vi.fn(async (_, { p }) => {
        for (const password of ['first try', given]) {
          p.szPassword = await Promise.resolve(password);
          copies.push(p.szPassword);
        }
      });
      expect(await nw.AVMNW_PasswordProvider_Callback('mine', callback)).toEqual(OK);
      expect(callback.mock.calls).toMatchObject([
        ['mine', { szTargetName: 'alice', nController: 2, bUsernameQuery: false, p: { bInboundAuthentication: true } }],
      ]);
      expect(copies).toEqual([new Uint8Array(9), new Uint8Array(7)]);
      expect([await answer, String(given)]).toEqual(['s3crét', 's3crét']);
    },
  );

  it('lets the stored user names be changed', async () => {
    const { nw, semaphore, runtime } = await providing();
    void serve(nw, semaphore, (_, { bUsernameQuery, u }) => bUsernameQuery && (u.szUsernameOutbound += '@isp'));
    const names = await runtime.usernames({ peer: 'office', controller: 1, inbound: 'office', outbound: 'branch' });
    expect(names).toEqual({ inbound: 'office', outbound: 'branch@isp' });
  });

  it.each([
    [() => {}, OK, undefined],
    [() => Promise.reject(new Error('s3cret')), fails('ERROR'), "Error: the provider's callback failed"],
    [supplying('x'.repeat(NW.AVMNW_MAX_PASSWORD + 1)), fails('ERROR'), "Error: the provider's callback failed"],
    [supplying(7), fails('ERROR'), "Error: the provider's callback failed"],
  ])("gives the runtime no password, and none of the provider's words, in case %#", async (callback, result, heard) => {
    const { nw, ask } = await providing();
    const { answer } = await ask();
    expect(await nw.AVMNW_PasswordProvider_Callback(null, callback)).toEqual(result);
    expect(await answer).toBe(heard);
  });

  it('lets a callback use the API, and other callbacks overtake it', async () => {
    const [{ nw, ask }, release] = [await providing(), deferred()];
    const [slow, quick] = [await ask('slow'), await ask('quick')];
    void nw.AVMNW_PasswordProvider_Callback(null, async (_, { p }) => {
      await release.promise;
      p.szPassword = `open: ${(await nw.AVMNW_Config_Open()).result}`;
    });
    await nw.AVMNW_PasswordProvider_Callback(null, (_, { szTargetName, p }) => (p.szPassword = szTargetName));
    expect(await quick.answer).toBe('quick');
    release.resolve();
    expect(await slow.answer).toBe('open: 0');
  });

  it('does not wait behind a slow call of its client', async () => {
    const [{ nw, stateDir, ask }, stopped] = [await providing(), deferred()];
    await standIn(stateDir, { stopModules: () => stopped.promise });
    const [stopping, { answer }] = [nw.AVMNW_Module_Stop(NW.eProductModulesAll), await ask()];
    await nw.AVMNW_PasswordProvider_Callback(null, supplying('s3cret'));
    expect(await answer).toBe('s3cret');
    stopped.resolve();
    expect(await stopping).toEqual(OK);
  });

  it('skips a query that is 20 s old, without saying so', async () => {
    const { nw, ask } = await providing();
    fakeTimeouts();
    const old = await ask('old');
    vi.advanceTimersByTime(1);
    const young = await ask('young');
    vi.advanceTimersByTime(19_999);
    expect(await nw.AVMNW_PasswordProvider_Callback(null, supplying('s3cret'))).toEqual(OK);
    expect([await old.answer, await young.answer]).toEqual(['Error: the provider did not call back in time', 's3cret']);
  });

  it('has a bounded queue, which unregistering empties', async () => {
    const { nw, runtime } = await providing();
    fakeTimeouts();
    const answers = Array.from({ length: MAX_QUERIES + 1 }, () => runtime.password(query).catch(String));
    expect(await answers.pop()).toContain(`${MAX_QUERIES} queries wait`);
    await nw.AVMNW_Unregister();
    expect(await Promise.all(answers)).toHaveLength(MAX_QUERIES);
    expect(vi.getTimerCount()).toBe(0);
  });
});

describe('a password provider and a runtime', () => {
  const config = sites({ user: { inboundPassword: 'unused' }, target: { outboundPassword: null } });

  it('meet if the provider came first; it is asked for names once, and for each password every time', async () => {
    const [{ nw, semaphore, stateDir }, asked] = [await providing(), []];
    void serve(nw, semaphore, (_, { szTargetName, nController, p }) => {
      asked.push(`${szTargetName} ${nController} ${p ? `inbound: ${p.bInboundAuthentication}` : 'names'}`);
      if (p) p.szPassword = 's3cret';
    });
    const runtime = await startRuntime({ stateDir, workers: 0, config: { controllers: lines(), ...config } });
    await runtime.router.dial('office');
    const passwords = ['office 1 inbound: false', 'alice 2 inbound: true'];
    expect(asked.splice(0)).toEqual(['office 1 names', passwords[0], 'alice 2 names', passwords[1]]);
    await eventually(() => expect(runtime.router.connections()).toMatchObject([{ state: 'up' }, { state: 'up' }]));
    await nw.AVMNW_Connection_Authenticate('alice');
    await eventually(() => expect(asked).toEqual(passwords));
  });

  it('lose only the login that the provider is too slow for', async () => {
    const [{ nw, semaphore, stateDir }, stuck] = [await providing(), deferred()];
    void serve(nw, semaphore, (_, { szTargetName, p }) => {
      if (szTargetName === 'slow' && p) return new Promise(() => stuck.resolve());
      return p && (p.szPassword = 's3cret');
    });
    const targets = [...config.targets, { ...config.targets[0], name: 'slow' }];
    const runtime = await simulate({ ...config, targets }, { stateDir });
    const slow = runtime.router.dial('slow').catch(String);
    await stuck.promise;
    await runtime.router.dial('office');
    await runtime.run(19_999);
    expect(runtime.router.connections()).toHaveLength(4);
    await runtime.run(1);
    expect(await slow).toContain('the password provider did not finish within 20 s');
    await runtime.run();
    expect(runtime.router.connections()).toMatchObject([
      { peer: 'office', state: 'up' },
      { peer: 'alice', state: 'up' },
    ]);
  });

  it('lose only the login that the provider dies in, and the example takes over from it', async () => {
    const stateDir = scratchFolder();
    const targets = [...sites().targets, { ...sites().targets[0], name: 'second' }];
    const runtime = await startRuntime({ stateDir, workers: 0, config: { controllers: lines(), ...sites(), targets } });
    await runtime.router.dial('office');
    const doomed = otherClient({ stateDir });
    await doomed.call('PasswordProvider_Register', true, 0);
    const login = runtime.router.dial('second').catch(String);
    expect(await doomed.nextLine()).toBe('notified');
    await doomed.kill();
    expect(await login).toContain('the password provider has gone');

    const example = launch('examples/password-provider.ts', [stateDir], {
      env: { PASSWORD_second: 'new', PASSWORD_alice: 'new' },
    });
    await example.waitFor('providing');
    await runtime.router.dial('second');
    expect(runtime.router.connections().map(({ peer }) => peer)).toEqual(['office', 'alice', 'second', 'alice']);
    expect(await example.kill('SIGINT')).toMatchObject({ status: 0, stdout: expect.stringContaining('"alice"') });
  });
});
