/** Handles to edges: a connection is a block of them. */
import { checkInteger } from "../support/checks.ts";
import { InputError } from "../support/errors.ts";
import type { Neurons } from "./neurons.ts";
import { dense, type Pattern } from "./patterns.ts";
import { Weights } from "./weights.ts";

/** For each edge, the positions of its ends in the connection's two groups. */
export interface EdgeList {
  readonly from: Int32Array;
  readonly to: Int32Array;
}

/** One element of an array of weights. */
export interface WeightSlot {
  readonly weights: Weights;
  readonly index: number;
}

/** A pattern's edges, checked. Dense patterns are not listed, since their edges follow from their numbers. */
export function listEdges(pattern: Pattern, from: Neurons, to: Neurons): EdgeList | undefined {
  if (pattern === dense()) return undefined;
  if (pattern.name === "bias")
    throw new InputError(`a pattern cannot be named "bias", which marks a layer's own biases`);
  const [sources, targets]: number[][] = [[], []];
  for (const [source, target] of pattern.edges(from.size, to.size)) {
    sources.push(checkInteger(`the source of edge ${sources.length}`, source, 0, from.size - 1));
    targets.push(checkInteger(`the target of edge ${targets.length}`, target, 0, to.size - 1));
  }
  if (sources.length === 0) throw new InputError(`the pattern ${pattern.name} gave no edges`);
  return { from: Int32Array.from(sources), to: Int32Array.from(targets) };
}

/** The edges that one call of `Network.connect` made, numbered in their pattern's order. */
export class Connection {
  readonly from: Neurons;
  readonly to: Neurons;
  /** The name of the pattern. */
  readonly pattern: string;
  /** The number of edges. Removed ones keep their numbers. */
  readonly size: number;
  /** @internal */
  readonly list: EdgeList | undefined;
  /** @internal The connection's own weights, or for each edge a shared one. */
  readonly weights: Weights | readonly Weights[];
  /** @internal */
  readonly removed = new Set<number>();

  /** @internal */
  constructor(parts: Pick<Connection, "from" | "to" | "pattern" | "list" | "weights">) {
    this.from = parts.from;
    this.to = parts.to;
    this.pattern = parts.pattern;
    this.list = parts.list;
    this.weights = parts.weights;
    this.size = parts.list?.from.length ?? parts.from.size * parts.to.size;
  }

  /** @internal */
  sourceOf(edge: number): number {
    return this.list ? this.list.from[edge] : Math.floor(edge / this.to.size);
  }

  /** @internal */
  targetOf(edge: number): number {
    return this.list ? this.list.to[edge] : edge % this.to.size;
  }

  /** @internal */
  slotOf(edge: number): WeightSlot {
    const { weights } = this;
    return weights instanceof Weights ? { weights, index: edge } : { weights: weights[edge], index: 0 };
  }

  /** The edge with this number. */
  at(index: number): Edge {
    checkInteger(`an edge number of ${this}`, index, 0, this.size - 1);
    const [from, to] = [this.from.at(this.sourceOf(index)), this.to.at(this.targetOf(index))];
    return { connection: this, index, from, to };
  }

  /** The edge between two positions in the connection's groups. */
  between(from: number, to: number): Edge {
    const { list } = this;
    const index = list
      ? list.from.findIndex((source, edge) => source === from && list.to[edge] === to)
      : from * this.to.size + to;
    const exists = index >= 0 && index < this.size && this.targetOf(index) === to && !this.removed.has(index);
    if (!exists) throw new InputError(`${this} has no edge from ${from} to ${to}`);
    return this.at(index);
  }

  toString(): string {
    return `${this.from} → ${this.to}`;
  }
}

/** A handle to one edge. */
export interface Edge {
  readonly connection: Connection;
  readonly index: number;
  readonly from: Neurons;
  readonly to: Neurons;
}
