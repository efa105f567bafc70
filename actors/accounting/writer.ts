import { type Log } from '../../machines/stage.js';
import { errorText } from '../../wire/error-text.js';
import { Chore } from '../chore.js';

/** Writes a file in the background. A failure is only logged, once, and so is its end. */
export class Writer extends Chore {
  constructor(path: string, write: () => Promise<void>, log: Log) {
    let isFailing = false;
    super(async () => {
      const error = await write().then(() => undefined, errorText);
      if (isFailing === (error !== undefined)) return;
      isFailing = error !== undefined;
      if (isFailing) log('error', 'accounting file not written', { path, error });
      else log('warn', 'accounting file written again', { path });
    });
  }
}
