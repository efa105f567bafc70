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
