/** A network as a table for people. */

import { alignColumns, shortList } from "../support/words.ts";
import type { Connection } from "./connection.ts";
import { describeKind } from "./neuron-kind.ts";
import { type Layer, layersOf } from "./neurons.ts";
import { Weights } from "./weights.ts";

const MOST_LISTED = 4;

function describeRole({ role }: Layer): string {
  if (role.type === "operation") return role.operation.name;
  return role.type === "computing"
    ? shortList([...new Set(role.kinds.map(describeKind))], MOST_LISTED)
    : role.type;
}

function describeWiring({ from, pattern, size, removed, weights }: Connection): string {
  if (pattern === "bias") return "bias";
  const traits = [
    size === 1 ? "one edge" : pattern,
    weights instanceof Weights ? weights.spec.fixed && "fixed" : "shared",
    removed.size > 0 && `${removed.size} removed`,
  ];
  return `${from} (${traits.filter(Boolean).join(", ")})`;
}

export function summarize(network: {
  readonly layers: readonly Layer[];
  readonly allConnections: readonly Connection[];
}): string {
  const counted = new Set<Weights>();
  let total = 0;
  /** Weights that serve several layers count for the first. */
  const count = (weights: Weights, removed = 0): number => {
    if (weights.spec.fixed || counted.has(weights)) return 0;
    counted.add(weights);
    return weights.size - (weights.sharing ? 0 : removed);
  };
  const rows = [["layer", "shape", "kind", "trained", "reads"]];
  for (const layer of network.layers) {
    const incoming = network.allConnections.filter(({ to }) => layersOf(to).includes(layer));
    const trained = [
      ...incoming.flatMap(({ weights, removed }) => [weights].flat().map((own) => count(own, removed.size))),
      ...Object.values(layer.weights).map((own) => count(own)),
    ].reduce((sum, size) => sum + size, 0);
    total += trained;
    const reads =
      layer.role.type === "operation" ? layer.role.inputs.map(String) : incoming.map(describeWiring);
    rows.push([
      layer.name,
      layer.shape.join("×"),
      describeRole(layer),
      String(trained || ""),
      shortList(reads, MOST_LISTED),
    ]);
  }
  const lines = alignColumns(rows).map((row) => row.join("  ").trimEnd());
  return [...lines, `${total} trained weights`].join("\n");
}
