/** What ONNLab's small experiments share: examples drawn one by one, pairs of neurons, and flipping. */
import {
  aggregate,
  type Dataset,
  dataset,
  FieldAnalyzer,
  flip,
  fullyConnected,
  type GuiderOptions,
  InputError,
  LearnGuider,
  linear,
  Network,
  type NeuronKind,
  type Neurons,
  type Rows,
  type Shape,
  type Stage,
  type Start,
  stack,
  twoToOne,
} from "axonlab";

export interface Example {
  readonly input: readonly number[];
  /** The class. A net with a single output should give this number itself. */
  readonly label: number;
}

/** How a layer's weights start. ONNLab's layers have no bias unless they are given one. */
export interface Starts {
  readonly weight: Start;
  readonly bias?: Start;
}

export function layer(size: number, neuron: NeuronKind, { weight, bias }: Starts): Stage {
  return fullyConnected(size, neuron, { weight, bias: bias ?? false });
}

export function chain(inputs: number | Shape, stages: readonly Stage[]): Network {
  const net = new Network();
  stack(net, net.input(inputs), stages);
  return net;
}

/** A net whose every output is the sum of two monotonic neurons. Such a pair can learn what one tent can. */
export function pairedNet(
  [inputs, outputs]: readonly [number, number],
  neuron: NeuronKind,
  starts: readonly [Starts, Starts],
  head: NeuronKind = linear(),
): { net: Network; pairs: Neurons } {
  const net = new Network();
  const input = net.input(inputs);
  const pairs = aggregate(...starts.map((start) => stack(net, input, [layer(outputs, neuron, start)])));
  net.connect(pairs, net.layer(outputs, head, { bias: false }), twoToOne(), { fixed: true });
  return { net, pairs };
}

export function datasetOf(examples: readonly Example[], { outputs }: Network): Dataset {
  const [inputs, labels] = [examples.map(({ input }) => input), examples.map(({ label }) => label)];
  return dataset(outputs.size > 1 ? { inputs, labels } : { inputs, targets: labels.map((label) => [label]) });
}

export interface Pace {
  /** Stretches every number of steps. Many of ONNLab's seem tuned to its one seed. */
  readonly stepScale: number;
  /** The steps behind each point of the loss curve; 500 unless given. */
  readonly logEvery?: number;
}

/** Trains nets on a stream of fresh examples. */
export class Course {
  readonly #draw: () => Example;
  readonly #options: GuiderOptions;
  readonly #stepScale: number;
  readonly #logEvery: number;

  constructor(draw: () => Example, options: GuiderOptions, { stepScale, logEvery = 500 }: Pace) {
    if (!(logEvery >= 1)) throw new InputError(`logEvery must be at least 1, but is ${logEvery}`);
    if (!(stepScale > 0)) throw new InputError(`stepScale must be above 0, but is ${stepScale}`);
    this.#draw = draw;
    this.#options = options;
    this.#stepScale = stepScale;
    this.#logEvery = Math.floor(logEvery);
  }

  enrol(net: Network): Promise<LearnGuider> {
    return LearnGuider.create(net, this.#options);
  }

  /** Makes many steps at a time, without returning to JavaScript in between. */
  async train(guider: LearnGuider, steps: number, { batchSize = 1, draw = this.#draw } = {}): Promise<void> {
    for (let left = this.#scaled(steps); left > 0; left -= this.#logEvery) {
      const examples = Array.from({ length: Math.min(left, this.#logEvery) * batchSize }, draw);
      await guider.fit(datasetOf(examples, guider.network), { batchSize, shuffle: false });
    }
  }

  /** Makes the steps one at a time, and after each calls `between` with its number, from 1. */
  async coach(guider: LearnGuider, steps: number, between: (step: number) => Promise<void>): Promise<void> {
    for (let step = 1; step <= this.#scaled(steps); step++) {
      await guider.learn(datasetOf([this.#draw()], guider.network));
      await between(step);
    }
  }

  #scaled(steps: number): number {
    return Math.ceil(steps * this.#stepScale);
  }
}

/** Whether no sample uses a field, or a half-tent, although one comes near enough to be moved there. */
export function isWithinReach({ distance }: { readonly distance: number }): boolean {
  return distance > 1e-7 && distance < 0.5;
}

/** Wherever all the rows lie on one side of a tent's peak, moves the nearest across. */
export async function flipToUnusedFields(guider: LearnGuider, tents: Neurons, rows: Rows): Promise<void> {
  const analyzer = new FieldAnalyzer(guider, tents);
  await guider.forward(rows);
  await analyzer.observe();
  for (const [neuron, fields] of analyzer.fields.entries()) {
    for (const { sample } of fields.filter(isWithinReach)) {
      // An earlier flip may have changed this neuron's sources.
      await guider.forward(rows);
      await flip(guider, tents.at(neuron), { sample });
    }
  }
}
