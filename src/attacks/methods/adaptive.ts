/** The attacks that the audit relies on. Between them they see through clipping, saturation, steps and ripples. */
import { checkInteger, checkKeys } from "../../support/checks.ts";
import type { Attack } from "../attack.ts";
import { apgd } from "./apgd.ts";
import { pgd } from "./pgd.ts";

const STEPS = 50;
/** The attacks that only add a second opinion aim at so many classes. */
const LIKELY_RIVALS = 3;

/** Long steps first, to cross flat ground, and short ones last, to settle on a narrow ridge. */
function shrinkingStep(step: number): number {
  return 0.01 + 0.25 * (1 + Math.cos((Math.PI * step) / STEPS));
}

/**
 * A list for `runAttack` that suits any formula neuron. It attacks the scores before they are clipped, gives flat
 * zones a slope, and aims at every class. The cheap attacks come first, since each sees only what still stands.
 */
export function adaptiveAttacks(options: { readonly restarts?: number } = {}): Attack[] {
  checkKeys("adaptiveAttacks", options, ["restarts"]);
  const restarts = checkInteger("the restarts of adaptiveAttacks", options.restarts ?? 1);
  const aimed = { steps: STEPS, restarts, rivals: "all" } as const;
  const signSteps = { ...aimed, loss: "margin", relativeStep: shrinkingStep } as const;
  return [
    apgd({ gradient: "smoothed", restarts }),
    apgd({ ...aimed, gradient: "unclipped", loss: "dlr" }),
    pgd({ ...signSteps, gradient: "smoothed" }),
    apgd({ ...aimed, gradient: "adapted", loss: "dlr" }),
    apgd({ ...aimed, gradient: "smoothed", loss: "dlr", rivals: LIKELY_RIVALS, restarts: 2 * restarts }),
    pgd({ ...signSteps, gradient: "training", rivals: LIKELY_RIVALS }),
  ];
}
