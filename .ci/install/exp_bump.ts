/** A newcomer's experiment, with a neuron of their own. */
import {
  adam,
  defineExperiment,
  defineNeuron,
  fullyConnected,
  LearnGuider,
  loadMnist,
  Network,
  relu,
  sliceRows,
  softmaxCrossEntropy,
  stack,
} from "axonlab";

const bump = defineNeuron({ name: "bump", params: { width: 2 }, value: "max(1 - pow(s / width, 2), 0)" });

export default defineExperiment({
  configurations: { relu: { kind: relu() }, bump: { kind: bump() } },
  data: () => loadMnist(),
  async run({ configuration, data }) {
    const net = new Network();
    stack(net, net.input(784), [fullyConnected(16, configuration.kind), fullyConnected(10)]);
    const guider = await LearnGuider.create(net, { loss: softmaxCrossEntropy(), optimizer: adam() });
    await guider.fit(sliceRows(data.train, 0, 10_000));
    return { accuracy: (await guider.evaluate(data.test)).accuracy };
  },
});
