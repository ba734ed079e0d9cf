/** ONNLab's shift: moves a neuron's sum, for one sample, by changing all its incoming weights alike. */

/** Sources that add up to no more than this give no leverage. As in ONNLab, that includes negative totals. */
const LEAST_LEVERAGE = 1e-10;

/** An incoming edge, with the value of its source. */
export interface ShiftedEdge {
  readonly value: number;
  readonly fixed: boolean;
}

export interface Shift {
  /** To be subtracted from every weight that is not fixed. */
  readonly amount: number;
  /** False if the sum then misses its target, because there is no leverage or a fixed edge holds it back. */
  readonly reaches: boolean;
}

export function planShift(edges: readonly ShiftedEdge[], sum: number, target: number): Shift {
  const leverage = edges.reduce((total, { value }) => Math.fround(total + value), 0);
  if (!(leverage > LEAST_LEVERAGE)) return { amount: 0, reaches: false };
  return {
    amount: Math.fround(Math.fround(sum - target) / leverage),
    reaches: edges.every(({ value, fixed }) => !fixed || value === 0),
  };
}
