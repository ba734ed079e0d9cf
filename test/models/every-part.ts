import {
  adam,
  aggregate,
  averagePool,
  batchNorm,
  convolution,
  dataset,
  defineEssence,
  defineNeuron,
  dropout,
  LearnGuider,
  linear,
  listed,
  lstm,
  momentum,
  Network,
  nmiRelu,
  pRelu,
  Random,
  softmaxCrossEntropy,
  twoToOne,
} from "axonlab";

/** A network that uses every part of the model format. */
export function everyPart(): Network {
  const bump = defineNeuron({ name: "bump", params: { k: 1 }, value: "exp(-k * s * s)", hiddenSlope: "0.1" });
  const ring = defineEssence({ space: [6], window: ([i]) => [[(i + 5) % 6], [i], [(i + 1) % 6]] });
  const net = new Network();
  const [signal, extra] = [net.input([2, 6]), net.input(2, { name: 'odd "name"\t<b>' })];
  const filtered = net.apply(batchNorm(), net.apply(convolution({ channels: 2, essence: ring }), signal));
  const pooled = net.apply(averagePool({ kernel: 2 }), net.activate(filtered, pRelu()));
  const memory = net.apply(lstm({ units: 2, candidate: bump({ k: 2 }) }), signal.reshape([4, 3]));
  const doomed = net.layer(2, linear());
  const hidden = net.layer(6, (i) => (i % 2 ? bump() : nmiRelu({ max: 1 + i })));
  const scores = net.layer(3, linear());
  const wide = net.connect(aggregate(pooled, doomed, memory), hidden);
  net.connect(
    extra,
    hidden,
    listed([
      [0, 1],
      [1, 1],
      [1, 4],
    ]),
    { optimizer: momentum() },
  );
  net.connect(net.constant([0.5, -1]), hidden.slice(2, 4), { shared: net.sharedWeight({ gradient: "sum" }) });
  net.connect(hidden, scores, twoToOne("alternating"), { fixed: true, weight: 0.5 });
  net.connect(net.apply(dropout({ rate: 0.25 }), hidden), scores);
  net.remove(wide.at(3));
  net.remove(doomed);
  net.output(scores.slice(1), scores.at(0));
  return net;
}

const random = new Random(4);
const inputs = Array.from({ length: 10 }, () => Array.from({ length: 14 }, () => random.normal()));
export const examples = dataset({ inputs, labels: inputs.map((_, row) => row % 3) });

export const training = () => ({
  loss: softmaxCrossEntropy(),
  optimizer: adam({ learningRate: 0.02 }),
  backend: "wasm" as const,
});

export async function trainedGuider(): Promise<LearnGuider> {
  const guider = await LearnGuider.create(everyPart(), { ...training(), seed: 9 });
  await guider.fit(examples, { epochs: 2, batchSize: 4 });
  return guider;
}
