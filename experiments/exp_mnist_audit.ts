/**
 * What remains of the non-monotonic nets' robustness under a fair attack? This audits the four nets of
 * exp_mnist_attacks on real digits, and attacks that study's noise sources with attacks adapted to the neurons.
 */
import { adaptiveAttacks, audit, defineExperiment, loadMnist, runAttack, sliceRows } from "axonlab";
import { ATTACKED_NETS, noiseSources, trainStudyNet } from "./study-nets.ts";

export default defineExperiment({
  description: "The attack study's four nets under adapted attacks and proofs",
  settings: { epochs: 10, images: 300, eps: [0.02, 0.05, 0.1], certify: true, data: "" },
  seeds: 20,
  configurations: ATTACKED_NETS,
  data: ({ data }) => loadMnist(data),
  async run({ configuration, settings: { epochs, images, eps, certify }, seed, data }) {
    const { guider } = await trainStudyNet(configuration, data.train, { seed, epochs });
    const { accuracy } = await guider.evaluate(data.test);
    const { budgets, warnings } = await audit(guider, sliceRows(data.test, 0, images), { eps, certify });
    const figures = budgets.flatMap((budget) => [
      [`attacked_${budget.eps}`, budget.attackedAccuracy],
      [`textbook_${budget.eps}`, budget.textbookAccuracy],
      [`certified_${budget.eps}`, certify ? budget.certifiedAccuracy : undefined],
    ]);

    // As in ONNLab's study, only the box limits the attack, and a source that is in its class already counts.
    const batches = noiseSources(seed);
    const sources = batches.flatMap(({ inputs }) => inputs);
    const targets = batches.flatMap((batch) => batch.targets);
    const onNoise = await runAttack(guider, sources, adaptiveAttacks(), { eps: 1, targets });
    return {
      accuracy,
      ...Object.fromEntries(figures),
      noise_success: 100 - onNoise.accuracy,
      masked: warnings.some(({ code }) => code === "masked-gradients"),
    };
  },
});
