/** In milliseconds. */
export const X75_TIMEOUTS = {
  /** For the answer to the first SABM, to DISC and to FRMR. It must exceed the round trip of the idle line. */
  T1: 2000,
  /**
   * T1 for I frames and polls. At 64 kbit/s a full window of 2048-byte blocks takes 1.8 s,
   * and the answer may wait behind another in the other direction.
   */
  transferT1: 5000,
  /**
   * T1 for the SABM of a reset, which may wait behind windows of the largest blocks.
   * Were it repeated in vain, the second UA could pass for the answer to a later reset.
   */
  resetT1: 12_000,
  /** For the host to accept or refuse the link; well beyond the patience of a peer. */
  undecided: 60_000,
} as const;

/** How often a frame is sent without an answer. */
export const N2 = 10;
