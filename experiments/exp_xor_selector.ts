/** XOR with a tent taken apart: two half-tents, and a selector between them. It runs edge by edge. */
import {
  defineExperiment,
  type LearnGuider,
  Network,
  nanRelu,
  SelectorControl,
  selector,
  uniform,
} from "axonlab";
import { isWithinReach } from "./small-nets.ts";
import { scoreXor, XOR_ROWS, xorCourse } from "./xor.ts";

/** If no row uses one of the halves, hands it the nearest. */
async function transferToUnusedHalf(guider: LearnGuider, control: SelectorControl): Promise<void> {
  control.reset();
  for (const [number, row] of XOR_ROWS.entries()) {
    await guider.forward([row]);
    await control.observe(number);
  }
  for (const [unused, gap] of control.gaps.entries()) {
    if (!isWithinReach(gap)) continue;
    await guider.forward([XOR_ROWS[gap.tag]]);
    const [{ input: current }] = await control.candidates();
    // The scan's own shifts may have woken it by now.
    if (current !== unused) await control.transfer(current, unused);
  }
}

export default defineExperiment({
  description: "XOR with two half-tents and a selector, in both of its modes",
  settings: { stepScale: 1 },
  seeds: 20,
  configurations: {
    "loss-chooses": { standalone: false, bias: -1, steps: 1000, resolveEvery: 10 },
    standalone: { standalone: true, bias: -0.2, steps: 100 },
    transfer: { standalone: true, bias: uniform(0.2, 0.4), steps: 500, transferUntil: 105 },
  },
  onnlab: {
    exp_nm1hReLU_1: ["loss-chooses"],
    exp_nm1hReLU_2: ["standalone"],
    exp_nm1hReLU_3: ["transfer"],
  },
  async run({ configuration, settings, seed }) {
    const { standalone, bias, steps, resolveEvery = Infinity, transferUntil = 0 } = configuration;
    const net = new Network();
    const input = net.input(2);
    const halves = net.layer(2, (half) => nanRelu({ ascending: half === 0 }), { bias });
    const head = net.layer(1, selector({ standalone }), { bias: false });
    net.connect(input, halves, { weight: uniform(0.2, 0.4) });
    net.connect(halves, head, { fixed: true });

    const course = xorCourse(seed, settings.stepScale);
    const guider = await course.enrol(net);
    const control = new SelectorControl(guider, head);
    // The halves of a tent have one bias.
    const joinBiases = (): Promise<void> => guider.averageWeights(halves.weights.bias);

    await joinBiases();
    await course.coach(guider, steps, async (step) => {
      await joinBiases();
      if (step % resolveEvery === 0) {
        for (const row of XOR_ROWS) {
          await guider.forward([row]);
          await control.resolve();
          await joinBiases();
        }
      }
      if (step <= transferUntil && step % 3 === 0) {
        await transferToUnusedHalf(guider, control);
        await joinBiases();
      }
    });
    return scoreXor(guider);
  },
});
