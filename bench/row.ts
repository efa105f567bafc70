/** One figure beside its baseline from the same run. */
export interface Row {
  readonly name: string;
  readonly value: string;
  readonly baseline: string;
  readonly ratio: number;
  /** Absent for a figure that is only reported. */
  readonly target?: string;
  readonly met?: boolean;
}

/** The last three cells of a row whose ratio has a floor. */
export function atLeast(target: number, ratio: number): Pick<Row, 'ratio' | 'target' | 'met'> {
  return { ratio, target: `at least ${target}`, met: ratio >= target };
}

export function atMost(target: number, ratio: number): Pick<Row, 'ratio' | 'target' | 'met'> {
  return { ratio, target: `at most ${target}`, met: ratio <= target };
}

export function whole(value: number, unit: string): string {
  return `${Math.round(value).toLocaleString('en')} ${unit}`;
}
