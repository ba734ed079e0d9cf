import { adam, dataset, LearnGuider, linear, Network, Random, softmaxCrossEntropy, tanh } from "axonlab";

/** Points around three centres, one for each class. */
export function blobs(rows: number, seed = 1, spread = 0.4) {
  const random = new Random(seed);
  const labels = Array.from({ length: rows }, (_, row) => row % 3);
  const inputs = labels.map((label) =>
    [0, 1, 2, 3].map((axis) => random.normal(Number(axis === label), spread)),
  );
  return dataset({ inputs, labels });
}

/** A 4-5-3 classifier for `blobs`. */
export async function toyGuider(options = {}, kind = tanh()) {
  const net = new Network();
  const [input, hidden, output] = [net.input(4), net.layer(5, kind), net.layer(3, linear())];
  const [first, second] = [net.connect(input, hidden), net.connect(hidden, output)];
  const usual = {
    loss: softmaxCrossEntropy(),
    optimizer: adam({ learningRate: 0.05 }),
    backend: "wasm" as const,
  };
  return {
    net,
    input,
    hidden,
    output,
    first,
    second,
    guider: await LearnGuider.create(net, { ...usual, ...options }),
  };
}

export function allWeights(guider: LearnGuider) {
  return Promise.all(guider.network.weights.map((weights) => guider.weights(weights)));
}
