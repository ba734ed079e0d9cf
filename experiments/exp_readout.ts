/** How many of a layer's neurons carry the task? A lasso path ranks them, and a linear read-out is fitted on the first k. */
import {
  adam,
  type Dataset,
  defineExperiment,
  LearnGuider,
  leakyRelu,
  linear,
  loadMnist,
  Network,
  nmiRelu,
  type Rows,
  readoutPath,
  sliceRows,
  softmaxCrossEntropy,
} from "axonlab";

const KEPT = [2, 4, 8, 16, 32, 64];

export default defineExperiment({
  description: "Test accuracy of a sparse linear read-out against the number of hidden neurons that it keeps",
  settings: { epochs: 5, rows: 10_000, data: "" },
  seeds: 10,
  configurations: { ReLU: { kind: leakyRelu(), bias: 0 }, nmiReLU: { kind: nmiRelu({ max: 8 }), bias: -8 } },
  metrics: ["accuracy", ...KEPT.map((count) => `kept_${count}`)],
  data: ({ data }) => loadMnist(data),
  async run({ configuration: { kind, bias }, settings, data: { train, test } }) {
    const net = new Network();
    const [pixels, hidden, scores] = [net.input(784), net.layer(64, kind, { bias }), net.layer(10, linear())];
    net.connect(pixels, hidden);
    net.connect(hidden, scores);
    const guider = await LearnGuider.create(net, { loss: softmaxCrossEntropy(), optimizer: adam() });
    await guider.fit(train, { epochs: settings.epochs, batchSize: 64 });

    const activity = async (part: Dataset): Promise<{ inputs: Rows; labels?: Int32Array }> => ({
      inputs: await guider.probe(part, hidden),
      labels: part.labels,
    });
    const path = readoutPath(await activity(sliceRows(train, 0, settings.rows)), { method: "lasso" });
    const unseen = await activity(test);
    const readouts = KEPT.map((keep) => [`kept_${keep}`, path.readout({ keep }).score(unseen)]);
    return { accuracy: (await guider.evaluate(test)).accuracy, ...Object.fromEntries(readouts) };
  },
});
