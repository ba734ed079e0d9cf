/** FGSM, BIM and PGD: one projected descent, with different defaults. */
import { checkKeys, checkPositive } from "../../support/checks.ts";
import type { Attack, Search } from "../attack.ts";
import { checkDescent, type DescentOptions, inRounds } from "./descent.ts";

/** Options of `pgd` and `bim`. */
export interface PgdOptions extends DescentOptions {
  /** The length of a step as a share of the budget, or a function from the step's number to that. */
  readonly relativeStep?: number | ((step: number) => number);
}

/** Enough to cross the ball from any start, with some to spare (Madry et al., 2018). */
export function usualStep(steps: number): number {
  return Math.min(2.5 / steps, 2);
}

function projectedDescent(
  name: string,
  options: PgdOptions,
  usual: { steps: number; randomStart: boolean },
): Attack {
  const loss = checkDescent(name, options, ["relativeStep"]);
  const { steps = usual.steps, relativeStep = usualStep(steps), gradient } = options;
  const shareAt = (step: number): number =>
    checkPositive(
      `relativeStep of ${name}`,
      typeof relativeStep === "function" ? relativeStep(step) : relativeStep,
    );
  shareAt(0);
  const search: Search = {
    steps,
    gradient,
    start({ ops, source, given: { restart }, randomPoint }) {
      const random = randomPoint();
      return {
        x: usual.randomStart ? random : ops.map("restart > 0 ? random : source", { restart, random, source }),
      };
    },
    step({ ops, eps, schedule, direction, project }, { x }, seen) {
      const length = ops.map("share * eps", { share: schedule(shareAt), eps });
      const way = direction(seen.differentiate(loss).gradient);
      return { x: project(ops.map("x - length * way", { x, length, way })) };
    },
  };
  return inRounds(name, search, options);
}

/** The fast gradient sign method (Goodfellow et al., 2015): one step of the whole budget. In L2 it is FGM. */
export function fgsm(options: Pick<DescentOptions, "loss" | "gradient" | "rivals"> = {}): Attack {
  checkKeys("fgsm", options, ["loss", "gradient", "rivals"]);
  return projectedDescent("fgsm", { ...options, relativeStep: 1 }, { steps: 1, randomStart: false });
}

/** The basic iterative method (Kurakin et al., 2017): by default 10 projected steps from the example itself. */
export function bim(options: PgdOptions = {}): Attack {
  return projectedDescent("bim", options, { steps: 10, randomStart: false });
}

/** Projected gradient descent (Madry et al., 2018): by default 40 steps from a random start. */
export function pgd(options: PgdOptions = {}): Attack {
  return projectedDescent("pgd", options, { steps: 40, randomStart: true });
}
