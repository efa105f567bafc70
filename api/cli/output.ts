import { escapeControls } from '../../actors/log.js';

/** Prints the lines, or with `json` the value. No text from a peer or a file can steer the terminal. */
export function report(json: boolean | undefined, value: unknown, lines: readonly string[]): void {
  for (const line of json ? JSON.stringify(value, null, 2).split('\n') : lines) print(line);
}

export function print(line: string): void {
  process.stdout.write(`${escapeControls(line)}\n`);
}

/** A line on standard error, beside the command's result. */
export function remark(text: string): void {
  process.stderr.write(`capitan: ${escapeControls(text)}\n`);
}

/** Aligned columns under a title, or nothing if there is no row. */
export function table(title: string, heads: readonly string[], rows: readonly (string | number)[][]): string[] {
  if (rows.length === 0) return [`${title}: none`, ''];
  const cells = [heads, ...rows].map((row) => row.map((cell) => escapeControls(String(cell))));
  const widths = heads.map((_, column) => cells.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0));
  const lines = cells.map((row) => `  ${row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ')}`);
  return [title, ...lines.map((line) => line.trimEnd()), ''];
}
