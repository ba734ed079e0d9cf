/** Two attacks that ask the network for nothing but its answers. */
import { checkInteger, checkKeys } from "../../support/checks.ts";
import { InputError } from "../../support/errors.ts";
import { LearnGuider } from "../../training/guider.ts";
import type { Attack, Search } from "../attack.ts";
import { MOST_STEPS } from "../compiled/search.ts";
import { inRounds } from "./descent.ts";
import { pgd } from "./pgd.ts";

/** Tries random points on the rim of the budget (in L∞, its corners); by default 100 for each example. */
export function randomNoise(options: { readonly samples?: number } = {}): Attack {
  checkKeys("randomNoise", options, ["samples"]);
  const search: Search = {
    steps: checkInteger("the samples of randomNoise", options.samples ?? 100, 1, MOST_STEPS) - 1,
    start: ({ randomPoint }) => ({ x: randomPoint("rim") }),
    step: ({ randomPoint }) => ({ x: randomPoint("rim") }),
  };
  return inRounds("randomNoise", search, {});
}

/** Runs an attack, by default `pgd()`, on another network, and proposes what it found there. */
export function transferAttack(surrogate: LearnGuider, attack: Attack = pgd()): Attack {
  if (!(surrogate instanceof LearnGuider))
    throw new InputError("transfer needs the guider of another network");
  return {
    ...attack,
    name: `transfer of ${attack.name}`,
    rounds: (threat) => attack.rounds?.(threat) ?? 1,
    propose: (task) =>
      attack.propose({
        ...task,
        guider: surrogate,
        search: (search, options) => task.search(search, { guider: surrogate, ...options }),
      }),
  };
}
