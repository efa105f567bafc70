import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { type Command, Option } from 'commander';
import {
  DAYS,
  type IssuedSite,
  initTrustCentre,
  issueSite,
  listSites,
  revokeSite,
} from '../../../providers/pki/trust-centre.js';
import { errorText } from '../../../wire/error-text.js';
import { examples, jsonOption, wholeNumber } from '../options.js';
import { report, table } from '../output.js';

const MAX_SECRET_FILE_BYTES = 4096;

interface Options {
  readonly centre: string;
  readonly centrePassphraseFile?: string;
  readonly days?: number;
  readonly json?: boolean;
}

interface IssueOptions extends Options {
  readonly group?: string;
  readonly out?: string;
  readonly passphraseFile?: string;
}

/** The commands of a trust centre. */
export function addPki(program: Command): void {
  const pki = program
    .command('pki')
    .description('make a trust centre, and issue and revoke the certificates of sites')
    .addHelpText(
      'after',
      examples('capitan pki init "Example Ltd"', 'capitan pki issue berlin', 'capitan pki revoke berlin'),
    );
  const add = (name: string, description: string, ...samples: string[]): Command =>
    pki
      .command(name)
      .description(description)
      .addOption(
        new Option('--centre <dir>', "the trust centre's folder").env('CAPITAN_CENTRE').default('trust-centre'),
      )
      .addOption(jsonOption())
      .addHelpText('after', examples(...samples));

  add(
    'init',
    'make a trust centre',
    'capitan pki init "Example Ltd"',
    'capitan pki init "Example Ltd" --centre /media/stick/centre --centre-passphrase-file centre.txt',
    'capitan pki init "Example Ltd" --days 7300 --json',
  )
    .argument('<name>', "the trust centre's name")
    .addOption(daysOption(DAYS.centre))
    .addOption(centrePassphraseOption())
    .action(async (name: string, options: Options) => {
      const made = await initTrustCentre({ ...(await centreAccess(options)), name, days: options.days });
      report(options.json, { ...made, folder: options.centre }, [
        `made a trust centre in ${options.centre}, valid until ${day(made.notAfter)}`,
        `subject: ${made.subject}`,
      ]);
    });

  add(
    'issue',
    "write a site's RSA and DSA keys and certificates into a new folder",
    'capitan pki issue berlin',
    'capitan pki issue "Berlin office" --group sales --days 365 --out berlin --passphrase-file site.txt',
    'capitan pki issue berlin --centre /media/stick/centre --centre-passphrase-file centre.txt --json',
  )
    .argument('<name>', "the site's name")
    .option('--out <dir>', "the site's folder (default: named after the site)")
    .option('--group <name>', 'its closed user group')
    .addOption(daysOption(DAYS.site))
    .option('--passphrase-file <file>', "encrypt the site's keys with this file's first line (or CAPITAN_PASSPHRASE)")
    .addOption(centrePassphraseOption())
    .action(async (name: string, options: IssueOptions) => {
      const { group, days, out: folder = folderName(name) } = options;
      const passphrase = await readSecret(options.passphraseFile, 'CAPITAN_PASSPHRASE');
      const site = await issueSite({ ...(await centreAccess(options)), name, group, days, folder, passphrase });
      report(options.json, { ...site, folder }, [
        `wrote the site's keys and certificates to ${folder}, valid until ${day(site.notAfter)}`,
        `subject: ${site.subject}`,
      ]);
    });

  add(
    'revoke',
    "put a site's certificates on the revocation list",
    'capitan pki revoke berlin --centre /media/stick/centre --centre-passphrase-file centre.txt',
    'capitan pki revoke 4F0C93A1D27B5E6688C01B3D --json',
  )
    .argument('<site>', "a name or subject, for all of the site's certificates; or a serial number, for one pair")
    .addOption(centrePassphraseOption())
    .action(async (site: string, options: Options) => {
      const result = await revokeSite({ ...(await centreAccess(options)), site });
      report(options.json, result, [
        ...result.revoked.map(({ subject, serials }) => `revoked ${subject} (${serials.rsa}, ${serials.dsa})`),
        `now copy ${result.list} into the folder of every site; none needs a restart`,
      ]);
    });

  add(
    'list',
    'show the certificates that were issued',
    'capitan pki list',
    'capitan pki list --centre /media/stick/centre --json',
  ).action((options: Options) => {
    const sites = listSites(options.centre);
    const heads = ['STATUS', 'UNTIL', 'RSA SERIAL', 'NAME', 'SUBJECT'];
    report(options.json, sites, table('Sites', heads, sites.map(siteRow)).slice(0, -1));
  });
}

/** The first line of the file, or else the environment variable. An argument would show in the list of processes. */
async function readSecret(file: string | undefined, variable: string): Promise<string | undefined> {
  if (file === undefined) return process.env[variable] || undefined;
  const bytes = await buffer(createReadStream(file, { end: MAX_SECRET_FILE_BYTES })).catch((error: unknown) => {
    throw new Error(`${file} cannot be read (${errorText(error)})`);
  });
  const [line] = new TextDecoder().decode(bytes).split(/[\r\n]/);
  if (!line) throw new Error(`the first line of ${file} is empty`);
  if (line.includes('\0') || line.includes('\ufffd')) throw new Error(`${file} is not in UTF-8; save it as that`);
  return line;
}

async function centreAccess(options: Options): Promise<{ centre: string; centrePassphrase: string | undefined }> {
  const centrePassphrase = await readSecret(options.centrePassphraseFile, 'CAPITAN_CENTRE_PASSPHRASE');
  return { centre: options.centre, centrePassphrase };
}

function centrePassphraseOption(): Option {
  const description = "the passphrase of the trust centre's key is this file's first line";
  return new Option('--centre-passphrase-file <file>', `${description} (or CAPITAN_CENTRE_PASSPHRASE)`);
}

function daysOption(days: number): Option {
  return new Option('--days <n>', 'how long it is valid').argParser(wholeNumber(1, DAYS.most)).default(days);
}

/** A name never becomes a path, a hidden file or an option. */
function folderName(name: string): string {
  return name.replace(/^[.-]|[^\p{L}\p{M}\p{N}._-]/gu, '_');
}

function siteRow({ status, notAfter, serials, name = '-', subject }: IssuedSite): string[] {
  return [status, day(notAfter), serials.rsa, name, subject];
}

function day(date: Date): string {
  return date.toISOString().slice(0, 10);
}
