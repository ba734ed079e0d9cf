/** What selectors and their NaN neurons do during a pass over one sample. Only here does a pass change weights. */
import type { NeuronKind } from "../../core/neuron-kind.ts";
import { InputError } from "../../support/errors.ts";
import { planShift } from "../shift.ts";
import type { Activity } from "./activity.ts";
import { type Cell, nameOf, type Slot, type Wiring } from "./wiring.ts";

export const isSelector = (cell: Cell): boolean => cell.kind?.definition.selection === "selector";
const isCandidate = (cell: Cell): boolean => cell.kind?.definition.selection === "candidate";
export const isStandalone = (cell: Cell): boolean => Boolean(cell.kind?.params.standalone);
export const inputsOf = (selector: Cell): Cell[] => selector.links.map((link) => link.source);

/** The first of the items whose score is least. */
export function least<T>(items: readonly T[], score: (item: T) => number): T {
  return items.reduce((best, item) => (score(item) < score(best) ? item : best));
}

function checkSelector(cell: Cell, wiring: Wiring): void {
  const name = `the selector ${nameOf(cell)}`;
  if (cell.links.length === 0) throw new InputError(`${name} has no inputs`);
  for (const { source, array, index } of cell.links) {
    if (!isCandidate(source)) {
      const hint = array.handle === cell.layer.weights.bias ? "; make its layer with { bias: false }" : "";
      throw new InputError(`${name} takes only nanRelu neurons, and ${nameOf(source)} is not one${hint}`);
    }
    if (!array.handle.spec.fixed || array.values[index] !== 1) {
      throw new InputError(`${name} needs fixed edges of weight 1; connect it with { fixed: true }`);
    }
    if (source.links.some((link) => link.array.handle.sharing)) {
      throw new InputError(`${name} cannot shift ${nameOf(source)}, which shares weights with other edges`);
    }
  }
  if (!isStandalone(cell) && wiring.live.has(cell.layer) && !wiring.outputs.includes(cell)) {
    throw new InputError(`${name} is not standalone, so the loss chooses for it and it must be an output`);
  }
}

/** Throws if a selector is wired in a way that has no meaning. */
export function checkSelectors(wiring: Wiring): void {
  for (const cell of wiring.cells.filter(isSelector)) checkSelector(cell, wiring);
}

export class Selection {
  readonly #activity: Activity;
  /** NaN neurons that a selector has passed over. They learn nothing from this sample. */
  readonly #disabled = new Set<Cell>();
  /** Their sums and values are still those of the forward pass, so a second shift would go twice as far. */
  readonly #silenced = new Set<Cell>();
  readonly #candidates = new Map<Cell, readonly Cell[]>();
  readonly #replaced: (Slot & { readonly weight: number })[] = [];

  constructor(activity: Activity) {
    this.#activity = activity;
  }

  valueOf(cell: Cell): number {
    return this.#activity.value[cell.id];
  }

  isSilent(cell: Cell): boolean {
    return Number.isNaN(this.valueOf(cell));
  }

  /** How far the sum lies inside the neuron's own side. */
  depth(cell: Cell): number {
    return this.isSilent(cell) ? 0 : Math.abs(this.#activity.sum[cell.id]);
  }

  /** How far the sum lies beyond the neuron's own side. */
  gap(cell: Cell): number {
    return this.isSilent(cell) ? Math.abs(this.#activity.sum[cell.id]) : 0;
  }

  /** Those that the selector still chooses among. A standalone one has only the input that it passed on. */
  candidatesOf(selector: Cell): readonly Cell[] {
    return this.#candidates.get(selector) as Cell[];
  }

  /** The forward pass of a selector. */
  select(selector: Cell): void {
    const inputs = inputsOf(selector);
    const candidates = inputs.filter((input) => !this.isSilent(input));
    if (candidates.length === 0) {
      const nearest = least(inputs, (input) => this.gap(input));
      this.wake(nearest);
      this.#activity.evaluate(nearest);
      candidates.push(nearest);
    }
    this.#offer(selector, candidates);
    if (!isStandalone(selector)) return;
    this.resolve(selector);
    this.enableOnly(selector, this.candidatesOf(selector)[0]);
  }

  /** Keeps the deepest candidate and silences the others. Returns whether all those shifts took effect. */
  resolve(selector: Cell): boolean {
    const candidates = this.candidatesOf(selector);
    const deepest = least(candidates, (candidate) => -this.depth(candidate));
    this.#offer(selector, [deepest]);
    const reached = candidates.filter((other) => other !== deepest).map((loser) => this.silence(loser));
    return reached.every(Boolean);
  }

  enableOnly(selector: Cell, chosen: Cell): void {
    for (const input of inputsOf(selector)) this.#disabled.add(input);
    this.#disabled.delete(chosen);
  }

  isDisabled(cell: Cell): boolean {
    return this.#disabled.has(cell);
  }

  /** Error that arrives at a disabled neuron is dropped, and silences it. */
  dropError(cell: Cell): void {
    if (!this.isSilent(cell)) this.silence(cell);
  }

  silence(cell: Cell): boolean {
    if (this.#silenced.has(cell)) return true;
    this.#silenced.add(cell);
    return this.#shift(cell, 1);
  }

  wake(cell: Cell): boolean {
    return this.#shift(cell, -1);
  }

  /** Puts back the weights that this pass has shifted. */
  undo(): void {
    for (const { array, index, weight } of this.#replaced.splice(0).reverse()) array.values[index] = weight;
  }

  #offer(selector: Cell, candidates: readonly Cell[]): void {
    this.#candidates.set(selector, candidates);
    this.#activity.assign(selector, 0, candidates.length === 1 ? this.valueOf(candidates[0]) : Number.NaN);
  }

  /** Moves the sum to just beyond the peak (`side` 1) or just before it (−1). */
  #shift(cell: Cell, side: number): boolean {
    const { ascending, epsilon } = (cell.kind as NeuronKind).params;
    const edges = cell.links.map(({ source, array }) => ({
      value: this.valueOf(source),
      fixed: array.handle.spec.fixed ?? false,
    }));
    const target = side * (ascending ? epsilon : -epsilon);
    const { amount, reaches } = planShift(edges, this.#activity.sum[cell.id], target);
    for (const { array, index } of cell.links) {
      if (array.handle.spec.fixed) continue;
      this.#replaced.push({ array, index, weight: array.values[index] });
      array.values[index] -= amount;
    }
    return reaches;
  }
}
