import { text } from 'node:stream/consumers';
import type { Command } from 'commander';
import { asBuffer, hex } from '../../wire/bytes.js';
import { decodeMessage } from '../../wire/capi/codec.js';
import { formatMessage, messageToJson } from '../../wire/capi/format.js';
import { describeInfo } from '../../wire/capi/info.js';
import { examples, jsonOption } from './options.js';
import { report } from './output.js';

export function addDecode(program: Command): void {
  program
    .command('decode')
    .description('decode a CAPI message from hex, or explain an info value or a reason such as 0x1009')
    .argument('[hex...]', 'the bytes, with or without spaces, colons and 0x; by default from standard input')
    .addOption(jsonOption())
    .addHelpText(
      'after',
      examples(
        'capitan decode 0e00 0100 0482 0700 01010000 9134',
        'capitan decode 0x3491',
        'capitan decode --json < message.hex',
      ),
    )
    .action(async (words: string[], { json }: { json?: boolean }, command: Command) => {
      if (words.length === 0 && process.stdin.isTTY) command.help({ error: true });
      const input = words.length > 0 ? words.join(' ') : await text(process.stdin);
      if (/^(0x)?[\da-f]{4}$/i.test(input.trim())) return explain(Number.parseInt(input, 16), json);
      const message = decodeMessage(parseHex(input));
      const payload = 'data' in message && message.data.length > 0 ? [asBuffer(message.data).toString('hex')] : [];
      report(json, messageToJson(message), [formatMessage(message, { full: true }), ...payload]);
    });
}

/** No message is this short. It is the number that a program prints, so its high byte comes first. */
function explain(value: number, json: boolean | undefined): void {
  const meaning = describeInfo(value);
  report(json, { value, meaning }, [`0x${hex(value, 4)} (${meaning})`]);
}

export function parseHex(input: string): Uint8Array {
  const words = input.split(/[\s:,]+/).map((word) => word.replace(/^0x/i, ''));
  const wrong = words.find((word) => !/^([0-9a-f]{2})*$/i.test(word));
  if (wrong !== undefined) throw new Error(`expected pairs of hex digits, not ${JSON.stringify(wrong.slice(0, 80))}`);
  return Buffer.from(words.join(''), 'hex');
}
