// A daemon on Redis, steered through the NW API while real pppd calls it.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import * as NW from '../../api/nw/index.js';
import { fails, OK, registered } from '../api/nw/support.js';
import { open, redisServer } from '../config/support.js';
import { describeWithPppd, startPppd } from '../peers/pppd.js';
import { REDIS } from '../peers/redis.js';
import { describeWithPeer } from '../peers/require.js';
import { launch, startCapitan } from '../support/cli.js';
import { eventually } from '../support/eventually.js';
import { scratchFolder } from '../support/scratch.js';

const PASSWORD = 'correct-horse-battery';
const PING = 'ping -c1 -w10 192.0.2.1';

/** The daemon runs and has no user. The client knows only the state folder, and has the configuration open. */
async function running() {
  // Redis writes down every change, so its files hold whatever it was ever given.
  const redis = await redisServer(() => ['appendonly yes', 'appendfsync always']);
  const [stateDir, line] = [scratchFolder(), join(scratchFolder(), 'line')];
  await (await open({ redis: redis.url })).import({
    product: { ipAddress: '192.0.2.1' },
    controllers: [{ number: 1, driver: 'stream', listen: line }],
    ipPools: [{ name: 'dial-in', first: '192.0.2.10', last: '192.0.2.99' }],
  });
  const flags = ['--state-dir', stateDir, '--redis', redis.url, '--workers', '1', '--log-level', 'debug'];
  const daemon = startCapitan(['serve', ...flags]);
  await daemon.waitFor('capitan ready');
  const nw = await registered({ stateDir, log() {} });
  await nw.AVMNW_Config_Open();
  const dialIn = (run?) =>
    startPppd({ line: `unix:${line}`, secrets: [`alice * ${PASSWORD} *`], options: ['user', 'alice'], run });
  return { redis, stateDir, daemon, nw, dialIn };
}

async function createUser(nw, name, password = '') {
  await nw.AVMNW_Config_Object_UseNew(NW.AVMNW_ObjectType_User);
  await nw.AVMNW_Config_Attribute_SetText(NW.AVMNW_Attrib_szName, name);
  await nw.AVMNW_Config_Attribute_SetText(NW.AVMNW_Attrib_szInboundPassword, password);
  return nw.AVMNW_Config_Object_Create();
}

/** All that the files under a folder hold. */
function contentsOf(folder) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return files.map(({ parentPath, name }) => readFileSync(join(parentPath, name), 'latin1')).join('\n');
}

const accepted = (pppd, times) =>
  eventually(() => expect(pppd.log().match(/rcvd \[CHAP Success/g)).toHaveLength(times));

describeWithPeer('a daemon on Redis', REDIS, () =>
  describeWithPppd('and real pppd', () => {
    test('a new user is accepted, challenged again on request, and cut off once the password differs', async () => {
      const { daemon, nw, dialIn } = await running();
      expect(await createUser(nw, 'alice', PASSWORD)).toMatchObject(OK);
      const pppd = dialIn();
      await pppd.waitFor(/ip-up/);
      expect(await nw.AVMNW_Connection_Authenticate('alice')).toEqual(OK);
      await accepted(pppd, 2);
      expect(new Set(pppd.log().match(/(?<=rcvd \[CHAP Challenge id=\w+ )<\w+>/g)).size).toBe(2);

      await nw.AVMNW_Config_Target_Use('alice');
      await nw.AVMNW_Config_Attribute_SetText(NW.AVMNW_Attrib_szInboundPassword, 'changed');
      await nw.AVMNW_Config_Object_Unuse(true);
      expect(daemon.stderr).not.toContain('connection ended');
      expect(await nw.AVMNW_Connection_Authenticate('alice')).toEqual(OK);
      await pppd.exit;
      expect(pppd.log()).toMatch(/rcvd \[CHAP Failure.*LCP terminated by peer/s);
      await daemon.waitFor('cause=authentication-failed');
    }, 120_000);

    test("a provider's password is accepted, and is then in neither Redis, a file nor the log", async () => {
      const { redis, stateDir, daemon, nw, dialIn } = await running();
      await createUser(nw, 'alice');
      await createUser(nw, 'bob', 'a-stored-password');
      const provider = launch('examples/password-provider.ts', [stateDir], { env: { PASSWORD_alice: PASSWORD } });
      await provider.waitFor('providing');
      expect(await dialIn(PING).exit).toBe(0);
      await provider.waitFor('asked for the password of "alice"');

      const { stdout, stderr } = await daemon.kill('SIGTERM');
      const places = {
        redis: redis.command('HGETALL', 'capitan:config'),
        files: contentsOf(dirname(redis.socket)) + contentsOf(stateDir),
        log: stdout + stderr,
      };
      const holding = (text) => Object.keys(places).filter((place) => places[place].includes(text));
      expect(holding('alice')).toEqual(['redis', 'files', 'log']);
      expect(holding('a-stored-password')).toEqual(['redis', 'files']);
      for (const encoding of ['utf8', 'hex', 'base64'] as const)
        expect(holding(Buffer.from(PASSWORD).toString(encoding))).toEqual([]);
    }, 120_000);

    test('with Redis stopped, logins and challenges go on and writes fail, until it is back', async () => {
      const { redis, daemon, nw, dialIn } = await running();
      await createUser(nw, 'alice', PASSWORD);
      // The daemon catches up with the store before it serves a request.
      await nw.AVMNW_Connection_Authenticate('alice');
      await redis.kill();
      await daemon.waitFor('the configuration store fails');
      expect(await createUser(nw, 'bob')).toEqual(fails('ERROR_DB'));
      const pppd = dialIn();
      await pppd.waitFor(/ip-up/);
      await daemon.waitFor('connection up');
      expect(await nw.AVMNW_Connection_Authenticate('alice')).toEqual(OK);
      await accepted(pppd, 2);
      expect(await nw.AVMNW_Connection_InvalidateSessionKey('alice')).toEqual(fails('ERROR_NOTFOUND'));
      expect(await nw.AVMNW_Connection_Authenticate('bob')).toEqual(fails('ERROR_DB'));

      await redis.start();
      await eventually(async () => expect(await createUser(nw, 'bob')).toMatchObject(OK));
      await daemon.waitFor('the configuration store is back');
      expect(daemon.stderr).not.toContain('connection ended');
    }, 120_000);
  }),
);
