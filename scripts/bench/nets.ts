/** The nets and data of the benchmark, described once for axonlab and its peers. */
import * as axonlab from "../../src/index.ts";

export interface NetSpec {
  /** Each is followed by the neurons and a 2 × 2 max-pool. */
  readonly convolutions?: readonly {
    readonly channels: number;
    readonly kernel: number;
    readonly padding: number;
  }[];
  readonly hidden: readonly number[];
  readonly neuron: "relu" | "swish";
}

export const STUDY_NET: NetSpec = { hidden: [32, 16], neuron: "relu" };
export const WIDE_NET: NetSpec = { hidden: [512, 512], neuron: "relu" };
export const LENET: NetSpec = {
  convolutions: [
    { channels: 6, kernel: 5, padding: 2 },
    { channels: 16, kernel: 5, padding: 0 },
  ],
  hidden: [120, 84],
  neuron: "relu",
};

export const CLASSES = 10;
export const PIXELS = 784;
/** The mean and standard deviation of MNIST's pixels. */
const [MEAN, SD] = [0.1307, 0.3081];

export interface Trainee {
  readonly guider: axonlab.LearnGuider;
  /** Each layer's weights and then its biases. */
  readonly parameters: readonly (axonlab.Connection | axonlab.Weights)[];
}

export async function traineeOf(spec: NetSpec, options: axonlab.GuiderOptions = {}): Promise<Trainee> {
  const kind =
    spec.neuron === "relu"
      ? axonlab.relu()
      : axonlab.defineNeuron({ name: "mine", value: "s * sigmoid(s)" })();
  const net = new axonlab.Network();
  const parameters: (axonlab.Connection | axonlab.Weights)[] = [];
  let previous = net.input(spec.convolutions ? [1, 28, 28] : PIXELS);
  for (const convolution of spec.convolutions ?? []) {
    const sums = net.apply(axonlab.convolution(convolution), previous);
    parameters.push(sums.weights.kernel, sums.weights.bias);
    previous = net.apply(axonlab.maxPool({ kernel: 2 }), net.activate(sums, kind));
  }
  for (const [depth, size] of [...spec.hidden, CLASSES].entries()) {
    const layer = net.layer(size, depth < spec.hidden.length ? kind : axonlab.linear());
    parameters.push(net.connect(previous, layer), layer.weights.bias);
    previous = layer;
  }
  const training = { loss: axonlab.softmaxCrossEntropy(), optimizer: axonlab.adam() };
  return { guider: await axonlab.LearnGuider.create(net, { ...training, ...options }), parameters };
}

export function parameterValues({ guider, parameters }: Trainee): Promise<Float32Array[]> {
  return Promise.all(parameters.map((each) => guider.weights(each)));
}

/** The pixels with mean 0 and variance 1, of which none is zero. */
export function standardized(data: axonlab.Dataset): axonlab.Dataset {
  const inputs = new Float32Array(data.inputs).map((pixel) => (pixel / 255 - MEAN) / SD);
  return { ...data, inputs, scale: 1 };
}
