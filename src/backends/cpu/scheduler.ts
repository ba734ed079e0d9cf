/** Turns kernels into calls of routines, for one target. Both CPU back ends go through here. */
import type { Kernel, Program } from "../../kernels/program.ts";
import type { Routine, Target } from "./ir.ts";
import { Memo } from "./memo.ts";
import { type Nest, nestOf } from "./nest.ts";
import { carryOut, choosePlan, type Plan } from "./plan.ts";
import { type Argument, signatureOf } from "./signature.ts";
import { nestRoutine } from "./tile.ts";
import { bestEstimate, estimate } from "./tiling.ts";

/** A routine, as a back end has printed it. */
export interface Printed<Code> {
  readonly code: Code;
  readonly tasks: number;
  /** An estimate for all tasks together. */
  readonly cycles: number;
}

export interface Stage<Code> extends Printed<Code> {
  readonly args: readonly Argument[];
}

const REMEMBERED = 2048;

export class Scheduler<Code> {
  readonly #target: Target;
  readonly #print: (routine: Routine) => Code;
  readonly #plans = new Memo<Plan>(REMEMBERED);
  readonly #routines = new Memo<Printed<Code>>(REMEMBERED);

  constructor(target: Target, print: (routine: Routine) => Code) {
    this.#target = target;
    this.#print = print;
  }

  /** The stages of each kernel. */
  schedule(program: Program): Stage<Code>[][] {
    return program.map((kernel) => this.#stagesOf(kernel));
  }

  #stagesOf(kernel: Kernel): Stage<Code>[] {
    if (kernel.outputs.length === 0) return [];
    const nest = nestOf(kernel);
    const plan = this.#plans.get(signatureOf(nest).key, () => choosePlan(this.#target, nest));
    return carryOut(this.#target, nest, plan).map((part) => this.#stage(part, plan.laneAxis));
  }

  #stage(nest: Nest, laneAxis: number): Stage<Code> {
    const target = this.#target;
    const signature = signatureOf([nest, nest.fold && laneAxis]);
    const printed = this.#routines.get(signature.key, () => {
      const { tiling, cycles } = nest.fold ? estimate(target, nest, laneAxis) : bestEstimate(target, nest);
      const routine = nestRoutine(target, signature, nest, tiling);
      return { code: this.#print(routine), tasks: routine.tasks, cycles };
    });
    return { ...printed, args: signature.args };
  }
}
