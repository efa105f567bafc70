import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { describeWithPeer } from '../peers/require.js';
import { runUnderSystemd, SYSTEMD } from '../peers/systemd.js';
import { projectText } from '../support/built.js';
import { scratchFolder } from '../support/scratch.js';

const DROP_INS = ['tun.conf', 'ethernet.conf', 'adapters.conf'];

describeWithPeer('systemd-analyze', { 'systemd-analyze': 'systemd' }, () => {
  test.each([
    { dropIns: [], exposure: 1.4 },
    { dropIns: DROP_INS, exposure: 2.1 },
  ])('accepts the unit with the drop-ins $dropIns, and rates its exposure up to $exposure', ({ dropIns, exposure }) => {
    const unit = join(scratchFolder(), 'capitan.service');
    // It looks for the program, which is not installed here.
    writeFileSync(unit, projectText('deploy/capitan.service').replace('ExecStart=capitan ', 'ExecStart=true '));
    mkdirSync(`${unit}.d`);
    for (const name of dropIns) writeFileSync(join(`${unit}.d`, name), projectText(`deploy/${name}`));
    const analyze = (...words) => spawnSync('systemd-analyze', [...words, unit], { encoding: 'utf8' });

    // A misspelt setting is only a warning, and it warns of the host's units too.
    expect(analyze('verify')).toMatchObject({ status: 0, stderr: expect.not.stringContaining('capitan') });
    const { stdout } = analyze('security', '--offline=true');
    expect(Number(/Overall exposure level.*: ([\d.]+)/.exec(stdout)[1])).toBeLessThanOrEqual(exposure);
    expect(stdout.includes('Service has network configuration privileges')).toBe(dropIns.length > 0);
  });
});

describeWithPeer(
  'the service under systemd',
  SYSTEMD,
  () => {
    test('places a call with no capability, and has TUN and PPPoE once their drop-ins are there', async () => {
      const files = {
        'etc/capitan/capitan.yaml': projectText('examples/capitan.yaml'),
        'etc/capitan/environment': 'CAPITAN_FLAGS=--workers 1 --rcapi 2662\nCAPITAN_REDIS=\n',
        'etc/capitan/more.yaml':
          'product: { tunInterface: isdn0 }\ncontrollers: [{ number: 4, driver: pppoe, ethernetInterface: dummy0 }]',
      };
      const output = await runUnderSystemd(
        files,
        `export CAPITAN_STATE_DIR=/var/lib/capitan CAPS=+net_admin,+net_raw
        trap 'cat /run/log' EXIT
        as_service() { setpriv --reuid capitan --regid capitan --init-groups "$@"; }
        start() {
          : >/run/log
          systemctl start capitan
          until grep -q 'capitan ready' /run/log; do systemctl is-active --quiet capitan; sleep 1; done
          grep -E '^(Uid|CapEff|NoNewPrivs|Seccomp):' /proc/$(systemctl show -P MainPID capitan)/status | xargs
        }
        stop() { systemctl stop capitan; echo "stopped: $(systemctl show -P Result capitan)"; }

        start
        as_service capitan dial office
        as_service capitan hangup office
        stop

        ip link add dummy0 up type dummy
        cp /etc/capitan/more.yaml /etc/capitan/capitan.yaml
        for name in ${DROP_INS.join(' ')}; do cp /run/package/deploy/$name /etc/systemd/system/capitan.service.d; done
        systemctl daemon-reload
        as_service --inh-caps $CAPS --ambient-caps $CAPS capitan doctor --config /etc/capitan/capitan.yaml
        start
        ip -brief address show isdn0
        as_service capitan status
        stop`,
      );
      const status = (capabilities) => `Uid: 900 900 900 900 CapEff: 0+${capabilities} NoNewPrivs: 1 Seccomp: 2\n`;
      expect(output).toMatch(
        new RegExp(`^${status('')}connection 1 to office is up.*\n.*has ended.*\nstopped: success\n`),
      );
      expect(output).toMatch(new RegExp(`${status('3000')}isdn0 +\\w+ +192.0.2.1/`));
      expect(output).toMatch(/^ok +TUN +isdn0 can be made\nok +Controller 4 /m);
      expect(output).toMatch(/4 +pppoe +running.*stopped: success\n/s);
      expect(output).not.toMatch(/WARN|ERROR/);
    }, 400_000);
  },
  { root: true },
);
