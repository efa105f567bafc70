import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Command, Option } from 'commander';
import { concat } from '../../../wire/bytes.js';
import { pcapHeader, pcapRecord } from '../../../wire/pcap.js';
import { examples, jsonOption } from '../options.js';
import { print, report } from '../output.js';
import { withSignals } from '../signals.js';
import { type Moment, placeCall } from './call.js';
import { plainSites, type Sites, secureSites } from './sites.js';
import { showOnPage } from './web.js';

interface Options {
  readonly secure?: boolean;
  readonly pcap?: string;
  readonly json?: boolean;
  readonly web?: boolean;
  readonly http?: string;
}

export function addDemo(program: Command): void {
  program
    .command('demo')
    .description('place a PPP call between two workers, and ping over it')
    .option('--secure', 'join two sites that prove themselves by certificate, and encrypt the link')
    .option('--pcap <file>', "write the caller's PPP frames to a capture file for Wireshark")
    .addOption(jsonOption())
    .addOption(new Option('--web', 'keep calls going, and show them on the admin page').conflicts(['pcap', 'json']))
    .addOption(
      new Option('--http <host:port>', 'where to serve that page (default: a free loopback port)').implies({
        web: true,
      }),
    )
    .addHelpText(
      'after',
      examples('capitan demo', 'capitan demo --secure --pcap call.pcap --json', 'capitan demo --web --http 8080'),
    )
    .action(async (options: Options) => {
      const folder = await mkdtemp(join(tmpdir(), 'capitan-demo-'));
      try {
        const { web, secure, http } = options;
        const sites = await (web ? secureSites(folder, 2) : secure ? secureSites(folder) : plainSites());
        const shown = web ? withSignals((signals) => showOnPage(sites, http, signals)) : show(sites, options);
        await shown.finally(() => sites.close());
      } finally {
        await rm(folder, { recursive: true });
      }
    });
}

async function show(sites: Sites, { secure, pcap, json }: Options): Promise<void> {
  const timeline: Moment[] = [];
  const capture = [pcapHeader()];
  sites.branch.router.on('frame', (frame, direction, connection) => {
    if (connection.direction === 'outgoing') capture.push(pcapRecord(Date.now(), direction, frame));
  });
  const size = await placeCall(sites, (moment) => {
    timeline.push(moment);
    if (!json)
      print(`${String(moment.milliseconds).padStart(5)} ms  ${moment.side}  worker ${moment.worker}  ${moment.text}`);
  });
  if (pcap !== undefined) await writeFile(pcap, concat(...capture));
  report(json, { timeline }, [
    '',
    `${size} bytes went there and back unchanged, ${secure ? 'encrypted' : 'at 64 kbit/s'}.`,
  ]);
}
