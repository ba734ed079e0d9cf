/**
 * Growing a network in mid-training. New neurons send through weights of 0, so its function stays as it was,
 * and guiders keep the old weights with their optimiser state.
 */
import type { Connection } from "../core/connection.ts";
import type { Start } from "../core/initializers.ts";
import type { Kinds, Network } from "../core/network.ts";
import type { NeuronKind } from "../core/neuron-kind.ts";
import { aggregate, type Layer, layersOf, locate, type Neurons } from "../core/neurons.ts";
import { sourcesByLayer } from "../core/topology.ts";
import { checkInteger, checkKeys, checkNumber } from "../support/checks.ts";
import { InputError } from "../support/errors.ts";
import type { EpochRecord } from "./fit.ts";

/** How new neurons start. */
export interface GrowthOptions {
  /** Their incoming weights; `glorot()` unless given. */
  readonly weight?: Start;
  /** Their biases; 0 unless given. */
  readonly bias?: Start | false;
}

function addBranch(
  net: Network,
  [from, to]: readonly [Neurons, readonly Neurons[]],
  size: number,
  kinds: Kinds,
  options: GrowthOptions,
): Layer {
  checkKeys("growth", options, ["weight", "bias"]);
  const branch = net.layer(size, kinds, { bias: options.bias });
  net.connect(from, branch, { weight: options.weight });
  for (const target of to) net.connect(branch, target, { weight: 0 });
  return branch;
}

/**
 * Adds `count` neurons of the same kinds beside hidden ones. They read every layer that those read, and feed
 * every layer that those feed. Returns the old and the new neurons together, to be widened again.
 */
export function widen(net: Network, neurons: Neurons, count: number, options: GrowthOptions = {}): Neurons {
  const own = layersOf(neurons);
  const sources = [...sourcesByLayer(net)];
  const readers = sources.filter(([, read]) => own.some((layer) => read.has(layer))).map(([layer]) => layer);
  const read = sources.filter(([layer]) => own.includes(layer)).flatMap(([, layers]) => [...layers]);
  const feeders = [...new Set(read)].filter((layer) => layer.role.type !== "constant");
  const closed = [...own, ...readers].find((layer) => layer.role.type !== "computing");
  if (closed)
    throw new InputError(`cannot widen ${neurons}: the size of ${closed.name} or of its input is fixed`);
  if (readers.length === 0 || feeders.length === 0) {
    throw new InputError(
      `cannot widen ${neurons}: only hidden neurons of this network can be joined by more`,
    );
  }
  const kindAt = (i: number): NeuronKind => {
    const { layer, index } = locate(neurons, i % neurons.size);
    return layer.kindAt(index) as NeuronKind;
  };
  return aggregate(neurons, addBranch(net, [aggregate(...feeders), readers], count, kindAt, options));
}

/** Adds a layer between a connection's two ends. The connection stays, as a skip around the new layer. */
export function deepen(
  net: Network,
  connection: Connection,
  size: number,
  kinds: Kinds,
  options: GrowthOptions = {},
): Layer {
  if (!net.connections.includes(connection)) throw new InputError(`${connection} is not in this network`);
  return addBranch(net, [connection.from, [connection.to]], size, kinds, options);
}

/**
 * An `onEpoch` callback that calls `action` whenever the loss (the validation loss, if there is one) has gone
 * `patience` (1) epochs without falling below its best by more than `tolerance` (0).
 */
export function whenStalled(
  rule: { readonly patience?: number; readonly tolerance?: number },
  action: (record: EpochRecord) => unknown,
): (record: EpochRecord) => unknown {
  checkKeys("whenStalled", rule, ["patience", "tolerance"]);
  const patience = checkInteger("patience", rule.patience ?? 1);
  const tolerance = checkNumber("tolerance", rule.tolerance ?? 0, 0);
  let [best, stale] = [Infinity, 0];
  return (record) => {
    const loss = record.validationLoss ?? record.loss;
    stale = loss < best - tolerance ? 0 : stale + 1;
    if (stale === 0) best = loss;
    if (stale < patience) return undefined;
    [best, stale] = [Math.min(best, loss), 0];
    return action(record);
  };
}
