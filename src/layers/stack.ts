/** The short way to stack layers. It makes the same calls that you would make by hand. */

import type { Start } from "../core/initializers.ts";
import { type Kinds, type LayerOptions, Network } from "../core/network.ts";
import type { NeuronKind } from "../core/neuron-kind.ts";
import type { Neurons } from "../core/neurons.ts";
import type { Operation, Shape } from "../core/operation.ts";
import { linear } from "../neurons/classic.ts";
import { checkKeys } from "../support/checks.ts";
import { InputError } from "../support/errors.ts";
import { add } from "./elementwise.ts";
import { sameShape, showShape } from "./shapes.ts";

/** Any piece of wiring with one way in and one way out. */
export interface Block {
  /** Adds layers that read `input`, and returns the neurons to go on from. */
  wire(net: Network, input: Neurons): Neurons;
}

/** An operation is applied, a neuron kind activates, a block is wired, and a list is stacked in its turn. */
export type Stage = Operation | NeuronKind | Block | readonly Stage[];

function addStage(net: Network, input: Neurons, stage: Stage, index: number): Neurons {
  if (Array.isArray(stage)) return stack(net, input, stage);
  if (typeof stage === "object" && stage !== null) {
    if ("plan" in stage) return net.apply(stage, input);
    if ("formulas" in stage) return net.activate(input, stage);
    if ("wire" in stage) return stage.wire(net, input);
  }
  const hint = typeof stage === "function" ? "; call it, as in relu()" : "";
  throw new InputError(`stage ${index} of a stack is not an operation, a neuron kind or a block${hint}`);
}

/**
 * Adds the stages one after another, each fitted to the shape of the one before, and returns the last.
 *
 * @example
 * stack(net, net.input([1, 28, 28]), [convolution({ channels: 8, kernel: 5 }), relu(), fullyConnected(10)]);
 */
export function stack(net: Network, input: Neurons, stages: readonly Stage[]): Neurons {
  if (!(net instanceof Network) || !Array.isArray(stages)) {
    throw new InputError("stack takes a network, the neurons to start from, and a list of stages");
  }
  return stages.reduce<Neurons>((last, stage, index) => addStage(net, last, stage, index), input);
}

/** A layer of neurons, linear unless `kinds` is given, each with an edge from every neuron before it. */
export function fullyConnected(
  shape: number | Shape,
  kinds: Kinds = linear(),
  options: LayerOptions & { readonly weight?: Start } = {},
): Block {
  checkKeys("fullyConnected", options, ["name", "bias", "weight"]);
  const { weight, ...layerOptions } = options;
  return {
    wire(net: Network, input: Neurons): Neurons {
      const layer = net.layer(shape, kinds, layerOptions);
      net.connect(input, layer, { weight });
      return layer;
    },
  };
}

/** Adds the input to what `stages` make of it (He et al., 2016). If they change its shape, so must `shortcut`. */
export function residual(
  stages: readonly Stage[],
  options: { readonly shortcut?: readonly Stage[] } = {},
): Block {
  checkKeys("residual", options, ["shortcut"]);
  return {
    wire(net: Network, input: Neurons): Neurons {
      const [branch, shortcut] = [stack(net, input, stages), stack(net, input, options.shortcut ?? [])];
      if (sameShape(branch.shape, shortcut.shape)) return net.apply(add(), [branch, shortcut]);
      throw new InputError(
        `a residual block on ${input} gives ${showShape(branch.shape)}, but its shortcut ${showShape(shortcut.shape)}; give it a shortcut to the same shape, such as a convolution with kernel 1`,
      );
    },
  };
}
