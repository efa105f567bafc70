import { resolve } from 'node:path';
import type { Command } from 'commander';
import type { ConfigDatabase } from '../../../config/database.js';
import { faultsOf } from '../../../hw/drivers.js';
import { examples, jsonOption, type SetUpOptions, withSetUpOptions } from '../options.js';
import { report } from '../output.js';
import { checkSerialPort, checkUsbAdapter, checkUsbBus } from './adapters.js';
import { readSetUp } from './configuration.js';
import { checkStateFolder, hasDaemon } from './files.js';
import { examine, type Finding, Lack } from './finding.js';
import { checkEthernet, checkIpsec, checkTun } from './kernel.js';
import { examinePorts } from './ports.js';
import { checkNode, checkPackage, examineOwnFiles } from './software.js';

export function addDoctor(program: Command): void {
  withSetUpOptions(program.command('doctor'))
    .description(
      'check this host for what "capitan serve" with these flags needs, and name the cures; it changes nothing',
    )
    .addOption(jsonOption())
    .addHelpText(
      'after',
      examples(
        'capitan doctor --config capitan.yaml --fritzbox 5031 --rcapi 2662',
        'capitan doctor --config capitan.yaml --replace --state-dir /var/lib/capitan',
        'capitan doctor --redis redis://db.example --host-name berlin-1 --http 8080 --json',
        'capitan doctor --driver ./my-driver.js --pkcs11-module opensc-pkcs11.so',
      ),
    )
    .action(async (options: SetUpOptions & { json?: boolean }) => {
      const findings = await diagnose(options);
      const failures = findings.filter(({ status }) => status === 'fail').length;
      report(options.json, { ok: failures === 0, findings }, linesOf(findings));
      if (failures > 0) throw new Error(`this set-up fails ${failures} of ${findings.length} checks`);
    });
}

async function diagnose(options: SetUpOptions): Promise<Finding[]> {
  const folder = resolve(options.stateDir);
  const isDaemonRunning = await hasDaemon(folder);
  const { config, findings: ofConfiguration } = await readSetUp(options);
  const { tunInterface } = config.product;
  try {
    return [
      await examine('Node.js', checkNode),
      await examine('State folder', () => checkStateFolder(folder, isDaemonRunning)),
      ...ofConfiguration,
      await examine('Drivers', () => checkDrivers(config)),
      // Where one of these is needed, the check of what needs it fails.
      await examine('koffi', () => checkPackage('koffi'), false),
      await examine('serialport', () => checkPackage('serialport'), false),
      await examine('pkcs11js', () => checkPackage('pkcs11js'), options.pkcs11Module !== undefined),
      await examine('USB', checkUsbBus, false),
      await examine('TUN', () => checkTun(tunInterface, isDaemonRunning), tunInterface !== undefined),
      ...(await Promise.all([...examineLines(config), ...examineOwnFiles(options, config)])),
      ...(await examinePorts(options, config, isDaemonRunning)),
    ];
  } finally {
    await config.close();
  }
}

function* examineLines(config: ConfigDatabase): Generator<Promise<Finding>> {
  if (config.controllers.length === 0) yield examine('Controllers', lackControllers);
  for (const { number, driver, device, ethernetInterface } of config.controllers) {
    const subject = `Controller ${number}`;
    if (driver === 'pppoe') yield examine(subject, () => checkEthernet(ethernetInterface, 'ethernetInterface'));
    if (driver === 'gigaset' || driver === 'acm') yield examine(subject, () => checkUsbAdapter(device));
    if (driver === 'serial') yield examine(subject, () => checkSerialPort(device));
  }
  for (const lan of config.list('ipxLans')) {
    if (!lan.listen) yield examine(`IPX LAN ${lan.name}`, () => checkEthernet(lan.interface, 'interface'));
  }
  if (config.list('ipsecPeers').length > 0) yield examine('IPsec', () => checkIpsec(config));
}

async function checkDrivers(config: ConfigDatabase): Promise<string> {
  const faults = await faultsOf(config.controllers);
  if (faults.length > 0) throw new Lack(faults.join('; '), 'correct those settings');
  return 'each built-in one has the settings that it needs';
}

function lackControllers(): never {
  const cure =
    "give a file with --config, or name the store that has them; a controller's hostName must be this host's";
  throw new Lack('this host has none, so it takes no calls', cure, 'note');
}

function linesOf(findings: readonly Finding[]): string[] {
  const width = Math.max(...findings.map(({ subject }) => subject.length));
  const line = (status: string, subject: string, text: string): string =>
    `${status.padEnd(4)}  ${subject.padEnd(width)}  ${text}`;
  return findings.flatMap(({ status, subject, found, cure }) => [
    line(status === 'fail' ? 'FAIL' : status, subject, found),
    ...(cure ? [line('', '', `cure: ${cure}`)] : []),
  ]);
}
