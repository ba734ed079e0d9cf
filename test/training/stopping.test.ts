/** What `fit` leaves behind when a rule, an edit or a NaN gets in its way. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import * as lab from "axonlab";
import { afterAll, expect, test } from "vitest";
import { allWeights, blobs, toyGuider } from "../support/toy.ts";

const folder = mkdtempSync(join(tmpdir(), "axonlab-stopping-"));
afterAll(() => rmSync(folder, { recursive: true }));

const training = (backend) => ({
  loss: lab.softmaxCrossEntropy(),
  optimizer: lab.adam({ learningRate: lab.cosineDecay(0.05, { steps: 12 }) }),
  backend,
});

function noisyNet() {
  const net = new lab.Network();
  lab.stack(net, net.input(4), [lab.fullyConnected(6, lab.tanh()), lab.dropout(), lab.fullyConnected(3)]);
  return net;
}

test.each(["wasm", "edge-by-edge"])(
  "on %s, training that stops at any step, is saved and goes on equals unbroken training",
  async (backend) => {
    const [data, batchSize, file] = [blobs(14), 4, join(folder, backend)];
    const unbroken = await lab.LearnGuider.create(noisyNet(), training(backend));
    await unbroken.fit(data, { epochs: 2, batchSize });
    for (let steps = 1; steps < 8; steps++) {
      const first = await lab.LearnGuider.create(noisyNet(), training(backend));
      await first.fit(data, { epochs: 2, batchSize, stop: { steps } });
      await lab.saveModel(file, first, { resumable: true });
      const { network, checkpoint } = await lab.loadModel(file);
      const second = await lab.LearnGuider.create(network, { ...training(backend), resume: checkpoint });
      await second.fit(data, { epochs: steps < 4 ? 2 : 1, batchSize });
      expect([second.steps, second.epochs]).toEqual([8, 2]);
      expect(await allWeights(second)).toEqual(await allWeights(unbroken));
    }
  },
);

test("the two parts of an epoch each report their own rows' loss", async () => {
  const [whole, parted] = [(await toyGuider()).guider, (await toyGuider()).guider];
  const lossOf = async (guider, stop) => (await guider.fit(blobs(14), { batchSize: 4, stop })).epochs[0].loss;
  const [early, late] = [await lossOf(parted, { steps: 1 }), await lossOf(parted, {})];
  expect((4 * early + 10 * late) / 14).toBeCloseTo(await lossOf(whole, {}), 6);
});

test("another batch size begins a new epoch", async () => {
  const { guider } = await toyGuider();
  await guider.fit(blobs(12), { batchSize: 4, stop: { steps: 1 } });
  await guider.fit(blobs(12), { batchSize: 3 });
  expect([guider.steps, guider.epochs]).toEqual([5, 2]);
});

test("after growth, patience puts back the best epoch of the grown net, and names it", async () => {
  const { net, hidden, guider } = await toyGuider();
  const data = blobs(30);
  // The better it learns, the worse it does on these labels.
  const validation = { ...data, labels: data.labels.map((label) => (label + 1) % 3) };
  const onEpoch = ({ epoch }) => epoch === 2 && lab.widen(net, hidden, 2);
  const { epochs, keptEpoch } = await guider.fit(data, {
    epochs: 20,
    validation,
    stop: { patience: 5 },
    onEpoch,
  });
  expect([epochs.length, keptEpoch]).toEqual([6, 3]);
  expect((await guider.evaluate(validation)).loss).toBe(epochs[2].validationLoss);
});

test("a last step that spoils a weight is an error, although every loss was finite", async () => {
  const root = lab.defineNeuron({ name: "root", value: "sqrt(abs(s)) * sign(s)" });
  const { guider } = await toyGuider({}, root());
  await expect(guider.fit(lab.dataset({ inputs: [[0, 0, 0, 0]], labels: [0] }))).rejects.toThrow(
    /weight 0 of layer1.bias became NaN by step 1; .* its slope/,
  );
});
