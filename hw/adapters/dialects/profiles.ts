import type { Card } from '../../../config/schema.js';

/** No echo, results in words, DCD follows the call, dropping DTR hangs up, and no answering by itself. */
const COMMON = 'E0V1Q0&C1&D2S0=0';

/** What makes each model turn asynchronous PPP into synchronous PPP. */
const PPP_MODES: Record<NonNullable<Card['atProfile']>, string> = {
  zyxel: 'B40',
  elsa: '$IBP=HDLCP',
  elsaTl: '\\N10%P1',
  usr: '*PPP=1',
  sportster: 'B3',
  courier: '*V2=5',
  asuscom: 'B40',
  hagenuk: 'B8',
  lasat: '\\P1&B2X3',
};

/** The commands that follow `ATZ`, without their `AT`. The user's come last, so they win. */
export function setUpCommands({ driver, atProfile, atCommands }: Card): string[] {
  if (!atProfile && !atCommands) {
    const profiles = Object.keys(PPP_MODES).join(', ');
    throw new Error(`the ${driver} driver needs \`atProfile\` (${profiles}), \`atCommands\` or both`);
  }
  const own = atCommands?.trim().split(/ +/) ?? [];
  const wrong = own.find((command) => !/^AT[!-~]+$/i.test(command));
  if (wrong !== undefined) {
    throw new Error(`atCommands: expected commands such as "ATB40 AT&K3", not ${JSON.stringify(wrong)}`);
  }
  return [COMMON, ...(atProfile ? [PPP_MODES[atProfile]] : []), ...own.map((command) => command.slice(2))];
}
