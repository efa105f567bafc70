import { closeSync, openSync, writeFileSync } from 'node:fs';
import { type Command, InvalidArgumentError } from 'commander';
import { MAX_CONTROLLERS } from '../../actors/capi/board.js';
import type { TraceEntry, TraceOptions } from '../../actors/capi/trace.js';
import { deferred } from '../../actors/deferred.js';
import type { LocalPeer } from '../../actors/local-socket.js';
import { hex } from '../../wire/bytes.js';
import { controllerOf, isPlci } from '../../wire/capi/header.js';
import { pcapHeader, pcapRecord } from '../../wire/pcap.js';
import { PPP_PROTOCOLS } from '../../wire/ppp/format.js';
import { CONTROL, TRACE_READER } from '../control/protocol.js';
import { examples, stateDirOption, wholeNumber } from './options.js';
import { print, remark } from './output.js';
import { withDaemon } from './steer.js';

/** Bytes that may wait for a slow standard output, such as a pager. Past that, lines are counted and dropped. */
const OUTPUT_LIMIT = 2 ** 20;

interface Options extends Omit<TraceOptions, 'protocols'> {
  readonly stateDir: string;
  readonly only?: string[];
  readonly pcap?: string;
}

export function addTrace(program: Command): void {
  program
    .command('trace')
    .description('print CAPI messages and PPP packets as they pass')
    .addOption(stateDirOption())
    .option('--controller <n>', 'only this controller', wholeNumber(1, MAX_CONTROLLERS))
    .option('--plci <hex>', 'only the call with this PLCI, such as 0101', parsePlci)
    .option('--only <protocols>', 'only these, such as capi, ppp or lcp,chap', parseProtocols)
    .option('--full', 'show the parameters of CAPI messages')
    .option('--data', 'show data too; only a capture file gets its payload')
    .option('--pcap <file>', 'also write the PPP frames to a pcapng file for Wireshark')
    .addHelpText(
      'after',
      examples(
        'capitan trace',
        'capitan trace --controller 2 --full --state-dir /var/lib/capitan',
        'capitan trace --plci 0101 --only ppp --data --pcap call.pcapng',
      ),
    )
    .action((options: Options) =>
      withDaemon(options, async (daemon) => {
        // A capture may hold what users send, so it is for its owner's eyes.
        const file = options.pcap === undefined ? undefined : openSync(options.pcap, 'w', 0o600);
        try {
          await follow(daemon, options, file);
        } finally {
          if (file !== undefined) closeSync(file);
        }
      }),
    );
}

/** Each frame is written at once and whole, so the file is complete however the command ends. */
async function follow(daemon: LocalPeer, options: Options, file: number | undefined): Promise<void> {
  const { controller, plci, only: protocols, full, data } = options;
  const failed = deferred<unknown>();
  let unprinted = 0;
  let isUnread = false;
  const show = ({ time, text, lost, frame }: TraceEntry): void => {
    if (file !== undefined && frame) {
      writeFileSync(file, pcapRecord(time, frame.direction, frame.bytes, `plci=0x${hex(frame.plci, 4)}`));
    }
    const isFull = process.stdout.writableLength > OUTPUT_LIMIT;
    unprinted += lost + Number(isFull);
    if (isFull) return;
    if (unprinted > 0) print(`(${unprinted} lost: the trace could not keep up)`);
    unprinted = 0;
    print(`${new Date(time).toISOString()} ${text}`);
  };
  if (file !== undefined) writeFileSync(file, pcapHeader());
  process.stdout.on('error', () => {
    isUnread = true;
    daemon.close();
  });
  daemon.services.provide(TRACE_READER, {
    entry(entry) {
      try {
        show(entry);
      } catch (error) {
        failed.resolve(error);
      }
    },
  });
  await daemon.ask(CONTROL).trace({ controller, plci, protocols, full, data, capture: file !== undefined });
  process.stderr.write('tracing; Ctrl-C stops\n');
  const error = await Promise.race([daemon.closed, failed.promise]);
  if (error) throw error;
  if (!isUnread) remark('the daemon has ended the trace');
}

function parsePlci(text: string): number {
  const plci = /^(0x)?[\da-f]{1,8}$/i.test(text) ? Number.parseInt(text, 16) : 0;
  if (isPlci(plci) && controllerOf(plci) !== 0) return plci;
  throw new InvalidArgumentError('Expected a PLCI in hex, such as 0101.');
}

function parseProtocols(text: string): string[] {
  const known = ['CAPI', 'PPP', ...PPP_PROTOCOLS];
  const names = text.toUpperCase().split(',');
  if (names.every((name) => known.includes(name))) return names;
  throw new InvalidArgumentError(`Expected some of ${known.join(', ').toLowerCase()}, joined by commas.`);
}
