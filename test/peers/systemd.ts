// The real systemd, as the first process of a User-Mode Linux guest that has no network. Of the host's files,
// it can change only those in a scratch folder.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { ROOT } from '../support/built.js';
import { scratchFolder } from '../support/scratch.js';

/** For describeWithPeer. */
export const SYSTEMD = {
  '/lib/systemd/systemd': 'systemd',
  'linux.uml': 'user-mode-linux',
  busybox: 'busybox-static',
  modprobe: 'kmod',
  ip: 'iproute2',
  setpriv: 'util-linux',
};

/** `lpj` and the blacklist shorten the boot. */
const KERNEL = `mem=768M root=/dev/root rootfstype=hostfs rootflags=/ ro umid=uml con=null con0=null,fd:1 ssl=null quiet
  lpj=10000000 initcall_blacklist=raid6_select_algo,calibrate_xor_blocks,init_btrfs_fs`.split(/\s+/);

const init = (folder) => `#!/bin/sh -e
export PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin
busybox mount -t proc proc /proc
busybox mount -t sysfs sys /sys
busybox mount -t tmpfs -o mode=755 run /run
mkdir -p /run/host /run/package /run/kmod/lib
busybox mount -t hostfs -o '${folder}' host /run/host
busybox mount --bind '${ROOT}' /run/package
touch /run/node && busybox mount --bind '${process.execPath}' /run/node
ln -s /usr/lib/uml/modules /run/kmod/lib/modules
modprobe -d /run/kmod -a tun dummy
chmod 666 /dev/net/tun
for each in /etc /var /usr/local /tmp; do busybox mount -t tmpfs -o mode=755 empty $each; done
mkdir -p /var/lib /var/tmp
cp -r /run/host/root/* /
chmod -R a+rX /etc /usr/local
chmod a+x /usr/local/bin/capitan
SYSTEMD_UNIT_PATH=/etc/systemd/system SYSTEMD_GENERATOR_PATH=/none exec /lib/systemd/systemd --unit=test.service
`;

const UNITS = 'etc/systemd/system';
/** A system of the least that a service depends on, with Capitan installed in it. */
const SYSTEM = {
  'etc/passwd': 'root:x:0:0::/root:/bin/sh\ncapitan:x:900:900::/var/lib/capitan:/usr/sbin/nologin\n',
  'etc/group': 'root:x:0:\ndialout:x:20:\ncapitan:x:900:\n',
  'etc/os-release': 'ID=test\n',
  'etc/machine-id': `${'1'.repeat(32)}\n`,
  'usr/local/bin/capitan': '#!/bin/sh\nexec /run/node /run/package/build/api/cli/main.js "$@"\n',
  [`${UNITS}/sysinit.target`]: '[Unit]\nDefaultDependencies=no\n',
  [`${UNITS}/test.service`]:
    "[Service]\nExecStart=sh -c 'sh -e /run/host/script >/run/host/output 2>&1; sync; busybox poweroff -f'\n",
  // There is no journal.
  [`${UNITS}/capitan.service.d/log.conf`]: '[Service]\nStandardOutput=append:/run/log\n',
};

/** Boots a guest with deploy/capitan.service and these `files`, and gives what `script` prints there. */
export async function runUnderSystemd(files: Record<string, string>, script: string) {
  const folder = scratchFolder();
  for (const [path, text] of Object.entries({ ...SYSTEM, ...files })) {
    mkdirSync(dirname(join(folder, 'root', path)), { recursive: true });
    writeFileSync(join(folder, 'root', path), text);
  }
  cpSync(join(ROOT, 'deploy/capitan.service'), join(folder, 'root', UNITS, 'capitan.service'));
  writeFileSync(join(folder, 'script'), script);
  writeFileSync(join(folder, 'init'), init(folder), { mode: 0o755 });
  const kernel = [...KERNEL, `init=${folder}/init`, `uml_dir=${folder}`];
  // UML signals its whole process group when it ends, so it gets one of its own.
  const guest = spawn('setpriv', ['--pdeathsig', 'TERM', 'linux.uml', ...kernel], { detached: true });
  let console = '';
  for (const stream of [guest.stdout, guest.stderr]) stream.on('data', (chunk) => (console += chunk));
  const closed = once(guest, 'close');
  onTestFinished(async () => {
    guest.kill('SIGTERM');
    await closed;
  });
  await closed;
  if (!existsSync(join(folder, 'output'))) throw new Error(`the guest did not boot:\n${console}`);
  return readFileSync(join(folder, 'output'), 'utf8');
}
