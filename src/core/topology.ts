/** Questions about how a network's layers depend on each other. */
import { InputError } from "../support/errors.ts";
import type { Connection, WeightSlot } from "./connection.ts";
import { aggregate, type Layer, layersOf, locate, type Neurons } from "./neurons.ts";

interface Graph {
  readonly allLayers: readonly Layer[];
  readonly allConnections: readonly Connection[];
}

/** Calls `visit` for each edge that has not been removed, with the layers and indices of its ends. */
export function forEachEdge(
  connection: Connection,
  visit: (edge: number, from: { layer: Layer; index: number }, to: { layer: Layer; index: number }) => void,
): void {
  for (let edge = 0; edge < connection.size; edge++) {
    if (connection.removed.has(edge)) continue;
    visit(
      edge,
      locate(connection.from, connection.sourceOf(edge)),
      locate(connection.to, connection.targetOf(edge)),
    );
  }
}

/** Marks the connection's edges that start or end at one of these neurons as removed. */
export function removeEdgesAt(connection: Connection, group: Neurons): void {
  const touched = new Set(layersOf(group));
  if (![connection.from, connection.to].flatMap(layersOf).some((layer) => touched.has(layer))) return;
  const holds = ({ layer, index }: { layer: Layer; index: number }): boolean =>
    group.segments.some((s) => s.layer === layer && index >= s.start && index < s.start + s.size);
  forEachEdge(connection, (edge, from, to) => {
    if (holds(from) || holds(to)) connection.removed.add(edge);
  });
}

/** For each layer, the layers that it reads. */
export function sourcesByLayer({ allLayers, allConnections }: Graph): Map<Layer, Set<Layer>> {
  const sources = new Map<Layer, Set<Layer>>();
  for (const layer of allLayers) {
    sources.set(layer, new Set(layer.role.type === "operation" ? layer.role.inputs.flatMap(layersOf) : []));
  }
  for (const connection of allConnections) {
    if (connection.list || connection.removed.size > 0) {
      forEachEdge(connection, (_, from, to) => sources.get(to.layer)?.add(from.layer));
      continue;
    }
    for (const target of layersOf(connection.to)) {
      for (const source of layersOf(connection.from)) sources.get(target)?.add(source);
    }
  }
  return sources;
}

function cycleError(waiting: Map<Layer, Set<Layer>>): InputError {
  const path: Layer[] = [];
  let [layer] = waiting.keys();
  while (!path.includes(layer)) {
    path.push(layer);
    [layer] = waiting.get(layer) as Set<Layer>;
  }
  const cycle = [layer, ...path.slice(path.indexOf(layer)).reverse()].map((member) => member.name);
  const hint =
    cycle.length === 2 ? "; a layer's neurons cannot feed each other, so put them in separate layers" : "";
  return new InputError(`the network has a cycle: ${cycle.join(" → ")}${hint}`);
}

/** The layers, each after all that it reads. Throws if there is a cycle. */
export function forwardOrder(graph: Graph): Layer[] {
  const waiting = sourcesByLayer(graph);
  const order: Layer[] = [];
  while (waiting.size > 0) {
    const ready = [...waiting].filter(([, sources]) => sources.size === 0).map(([layer]) => layer);
    if (ready.length === 0) throw cycleError(waiting);
    for (const layer of ready) waiting.delete(layer);
    for (const sources of waiting.values()) for (const layer of ready) sources.delete(layer);
    order.push(...ready);
  }
  return order;
}

/** The computed layers that feed no other, which are the outputs unless some are named. */
export function unreadLayers(graph: Graph): Neurons {
  // A cycle can leave no layer unread, and is then the cause to report.
  forwardOrder(graph);
  const read = new Set([...sourcesByLayer(graph).values()].flatMap((sources) => [...sources]));
  const ends = graph.allLayers.filter(
    (layer) => !read.has(layer) && layer.role.type !== "input" && layer.role.type !== "constant",
  );
  if (ends.length === 0) throw new InputError("the network has no outputs; add a layer that feeds no other");
  return ends.length === 1 ? ends[0] : aggregate(...ends);
}

/** An edge into a neuron: its weight, and the neuron that it comes from. */
export interface IncomingEdge extends WeightSlot {
  readonly source: { readonly layer: Layer; readonly index: number };
}

/** For each neuron of the group, its incoming edges in the order of creation, which puts a bias first. */
export function incomingEdges({ allConnections }: Graph, group: Neurons): IncomingEdge[][] {
  const lists = new Map<Layer, IncomingEdge[][]>(
    layersOf(group).map((layer) => [layer, Array.from({ length: layer.size }, () => [])]),
  );
  for (const connection of allConnections) {
    if (!layersOf(connection.to).some((layer) => lists.has(layer))) continue;
    forEachEdge(connection, (edge, source, to) => {
      lists.get(to.layer)?.[to.index].push({ ...connection.slotOf(edge), source });
    });
  }
  return group.segments.flatMap(
    ({ layer, start, size }) => lists.get(layer)?.slice(start, start + size) ?? [],
  );
}
