/** In milliseconds. */
export const X75_TIMEOUTS = {
  /** For the answer to SABM, DISC or FRMR. One that is repeated too early does no harm. */
  T1: 2000,
  /**
   * T1 for I frames and polls. At 64 kbit/s a full window of 2048-byte blocks takes 1.8 s,
   * and its acknowledgement may wait behind another in the other direction.
   */
  transferT1: 5000,
  /** For the host to accept or refuse the link; well beyond the patience of a peer. */
  undecided: 60_000,
} as const;

/** How often a frame is sent without an answer. */
export const N2 = 10;
