import { errorText } from '../../../wire/error-text.js';

export interface Finding {
  readonly subject: string;
  /** A `note` is a lack or a doubt that does not stop this set-up. */
  readonly status: 'ok' | 'note' | 'fail';
  readonly found: string;
  readonly cure?: string;
}

/** What a check throws. */
export class Lack extends Error {
  constructor(
    found: string,
    readonly cure: string,
    readonly status: 'note' | 'fail' = 'fail',
  ) {
    super(found);
  }
}

/** `check` tells what is well, or throws a `Lack`. Any other error fails this check alone, and has no cure. */
export async function examine(
  subject: string,
  check: () => string | Promise<string>,
  isNeeded = true,
): Promise<Finding> {
  try {
    return { subject, status: 'ok', found: await check() };
  } catch (error) {
    const { status = 'fail', cure }: Partial<Lack> = error instanceof Lack ? error : {};
    if (isNeeded) return { subject, status, found: errorText(error), cure };
    return { subject, status: 'note', found: `${errorText(error)} (not needed here)`, cure };
  }
}

/** For a port or an interface's name that is taken. A daemon that runs already is the likely holder. */
export function taken(what: string, cure: string, isDaemonRunning: boolean): Lack {
  if (!isDaemonRunning) return new Lack(`${what} is in use`, cure);
  return new Lack(`${what} is in use, presumably by the running daemon`, `if it is not, ${cure}`, 'note');
}

/** Such as `EACCES`. */
export function codeOf(error: unknown): string {
  return (error as NodeJS.ErrnoException).code ?? String(error);
}
