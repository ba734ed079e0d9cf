/** The sums, values and errors of all neurons for one batch, added up in float32 in the order of the edges. */
import type { NeuronRule } from "./rules.ts";
import type { Cell } from "./wiring.ts";

const { fround } = Math;

/** The cell's rule, with the current values of its trained parameters. */
export function ruleOf(cell: Cell): NeuronRule {
  const rule = cell.rule as NeuronRule;
  for (const { name, array, index } of cell.trained) rule.scope[name] = array.values[index];
  return rule;
}

/** Each array holds a neuron's numbers side by side, from `id · batch` on. */
export class Activity {
  readonly batch: number;
  readonly sum: Float32Array;
  readonly value: Float32Array;
  readonly error: Float32Array;
  /** With compensated summation: what rounding has added to each error so far. */
  readonly #excess: Float32Array | undefined;

  constructor(neurons: number, batch: number, compensated: boolean) {
    const fresh = (): Float32Array => new Float32Array(neurons * batch);
    this.batch = batch;
    this.sum = fresh();
    this.value = fresh();
    this.error = fresh();
    this.#excess = compensated ? fresh() : undefined;
  }

  /** For a neuron without edges of its own, whose sum is its value. */
  assign({ id }: Cell, sample: number, value: number): void {
    this.sum[id * this.batch + sample] = value;
    this.value[id * this.batch + sample] = value;
  }

  evaluate(cell: Cell): void {
    const { batch, sum, value } = this;
    const first = cell.id * batch;
    sum.fill(0, first, first + batch);
    for (const { source, array, index } of cell.links) {
      const weight = array.values[index];
      const from = source.id * batch;
      for (let sample = 0; sample < batch; sample++) {
        sum[first + sample] += fround(weight * value[from + sample]);
      }
    }
    const rule = ruleOf(cell);
    for (let at = first; at < first + batch; at++) value[at] = rule.value(sum[at]);
  }

  clearErrors(): void {
    this.error.fill(0);
    this.#excess?.fill(0);
  }

  addError({ id }: Cell, sample: number, amount: number): void {
    const at = id * this.batch + sample;
    const before = this.error[at];
    const excess = this.#excess;
    if (!excess) {
      this.error[at] = before + fround(amount);
      return;
    }
    // Kahan's summation.
    const corrected = fround(fround(amount) - excess[at]);
    this.error[at] = before + corrected;
    excess[at] = fround(this.error[at] - before) - corrected;
  }

  /** One neuron's numbers, without copying. */
  of({ id }: Cell, quantity: "sum" | "value" | "error"): Float32Array {
    return this[quantity].subarray(id * this.batch, (id + 1) * this.batch);
  }

  /** The cells' numbers, one sample after another. */
  rows(cells: readonly Cell[], quantity: "sum" | "value" | "error"): Float32Array {
    const rows = new Float32Array(this.batch * cells.length);
    cells.forEach(({ id }, position) => {
      for (let sample = 0; sample < this.batch; sample++) {
        rows[sample * cells.length + position] = this[quantity][id * this.batch + sample];
      }
    });
    return rows;
  }
}
