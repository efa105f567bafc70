export const CR = 0x0d;
export const LF = 0x0a;
const MAX_LINE = 512;

/** Cuts an adapter's answers into lines, which end in CR, LF or both. Empty and overlong ones are skipped. */
export class LineReader {
  private text = '';

  /** The line that this byte completes. */
  push(byte: number): string | undefined {
    if (byte !== CR && byte !== LF) {
      if (this.text.length <= MAX_LINE) this.text += String.fromCharCode(byte);
      return undefined;
    }
    const { text } = this;
    this.reset();
    return text.length > MAX_LINE ? undefined : text.trim() || undefined;
  }

  reset(): void {
    this.text = '';
  }
}

/** `AT`, the command and CR. A control character would end the line or edit it, so none is let through. */
export function commandLine(command: string): Uint8Array {
  if (!/^[ -~]*$/.test(command)) throw new RangeError(`${JSON.stringify(command)} is not one AT command`);
  return Buffer.from(`AT${command}\r`, 'latin1');
}
