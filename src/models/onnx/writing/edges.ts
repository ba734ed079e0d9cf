/** Writes the weighted sums of a layer: one term for each layer that feeds it, however the edges were made. */
import type { Network } from "../../../core/network.ts";
import { type Layer, layersOf } from "../../../core/neurons.ts";
import { forEachEdge } from "../../../core/topology.ts";
import type { Flow, GraphWriter } from "./graph-writer.ts";
import type { WeightReader } from "./neurons.ts";

/** Edges go into a matrix unless it would be this many times larger than their lists. */
const MOST_WASTE = 8;

export interface SumContext {
  readonly graph: GraphWriter;
  readonly network: Network;
  readonly read: WeightReader;
  flowOf(layer: Layer): Flow;
  /** Gives constants a batch axis. */
  repeated(values: Float32Array): Flow;
}

type Visitor = (source: Layer, from: number, to: number, weight: number) => void;

/** What the edges from one layer look like. */
interface Survey {
  /** The number of edges into each neuron. */
  readonly counts: Int32Array;
  diagonal: boolean;
}

/** Takes the edges from one layer, then writes their term, with a bias if one is given. */
interface Block {
  add(from: number, to: number, weight: number): void;
  write(source: Flow, bias: Float32Array | undefined): string;
}

function visitEdges({ network, read }: SumContext, layer: Layer, visit: Visitor): void {
  for (const connection of network.allConnections) {
    if (!layersOf(connection.to).includes(layer)) continue;
    forEachEdge(connection, (edge, from, to) => {
      if (to.layer !== layer) return;
      const { weights, index } = connection.slotOf(edge);
      visit(from.layer, from.index, to.index, read(weights)[index]);
    });
  }
}

function withBias(graph: GraphWriter, layer: Layer, sum: string, bias: Float32Array | undefined): string {
  return bias ? graph.node("Add", [sum, graph.perNeuron(bias, layer.shape)]) : sum;
}

function diagonalBlock(graph: GraphWriter, layer: Layer): Block {
  const weights = new Float32Array(layer.size);
  return {
    add(_from: number, to: number, weight: number): void {
      weights[to] += weight;
    },
    write(source: Flow, bias: Float32Array | undefined): string {
      const x = graph.shaped(source, layer.shape);
      const plain = weights.every((weight) => weight === 1);
      return withBias(
        graph,
        layer,
        plain ? x : graph.node("Mul", [x, graph.perNeuron(weights, layer.shape)]),
        bias,
      );
    },
  };
}

function matrixBlock(graph: GraphWriter, { size, shape }: Layer, sources: number): Block {
  const weights = new Float32Array(sources * size);
  return {
    add(from: number, to: number, weight: number): void {
      weights[from * size + to] += weight;
    },
    write(source: Flow, bias: Float32Array | undefined): string {
      const operands = [graph.flat(source), graph.floats(weights, [sources, size])];
      const name = bias
        ? graph.node("Gemm", [...operands, graph.floats(bias)])
        : graph.node("MatMul", operands);
      return graph.shaped({ name, shape: [size] }, shape);
    },
  };
}

/** Each neuron lists `longest` sources; those that it lacks have the weight 0. */
function listBlock(graph: GraphWriter, layer: Layer, longest: number): Block {
  const dims = [layer.size, longest];
  const [sources, weights] = [new Int32Array(layer.size * longest), new Float32Array(layer.size * longest)];
  const filled = new Int32Array(layer.size);
  return {
    add(from: number, to: number, weight: number): void {
      const entry = to * longest + filled[to]++;
      sources[entry] = from;
      weights[entry] = weight;
    },
    write(source: Flow, bias: Float32Array | undefined): string {
      const picked = graph.node("Gather", [graph.flat(source), graph.integers(sources, dims)], { axis: 1 });
      const products = graph.node("Mul", [picked, graph.floats(weights, dims)]);
      const name = graph.node("ReduceSum", [products, graph.integers([2])], { keepdims: 0 });
      return withBias(graph, layer, graph.shaped({ name, shape: [layer.size] }, layer.shape), bias);
    },
  };
}

function blockFor(graph: GraphWriter, layer: Layer, source: Layer, { counts, diagonal }: Survey): Block {
  if (diagonal && source.size === layer.size) return diagonalBlock(graph, layer);
  const longest = counts.reduce((most, count) => Math.max(most, count));
  return source.size > MOST_WASTE * longest
    ? listBlock(graph, layer, longest)
    : matrixBlock(graph, layer, source.size);
}

/** Returns the name of the sums, in the layer's shape. */
export function writeSums(context: SumContext, layer: Layer): string {
  const { graph } = context;
  const bias = new Float32Array(layer.size);
  const surveys = new Map<Layer, Survey>();
  visitEdges(context, layer, (source, from, to, weight) => {
    if (source.role.type === "constant") {
      bias[to] += weight * source.role.values[from];
      return;
    }
    if (!surveys.has(source)) surveys.set(source, { counts: new Int32Array(layer.size), diagonal: true });
    const survey = surveys.get(source) as Survey;
    survey.counts[to]++;
    survey.diagonal &&= from === to;
  });
  if (surveys.size === 0) return graph.shaped(context.repeated(bias), layer.shape);

  const blocks = new Map(
    [...surveys].map(([source, survey]) => [source, blockFor(graph, layer, source, survey)]),
  );
  visitEdges(context, layer, (source, from, to, weight) => blocks.get(source)?.add(from, to, weight));
  const biased = bias.some((value) => value !== 0);
  return [...blocks]
    .map(([source, block], i) => block.write(context.flowOf(source), biased && i === 0 ? bias : undefined))
    .reduce((sum, term) => graph.node("Add", [sum, term]));
}
