/** Decides, for one nest, whether to pack its factors, detach its epilogue, or fold it in several passes. */
import { sizeOf } from "../../kernels/program.ts";
import type { Target } from "./ir.ts";
import { movesAlong, type Nest, pointsOf } from "./nest.ts";
import { detached, inPasses, packed, passLength } from "./rewrite.ts";
import { bestEstimate, CACHED_FLOATS, cheapest, estimate, laneAxesOf, type Tiling } from "./tiling.ts";

/** It names no buffer, so nests with one signature share it. */
export interface Plan {
  readonly laneAxis: number;
  readonly packs: boolean;
  readonly detaches: boolean;
  readonly cycles: number;
}

/** A further routine must save this much: it has to be compiled, and called at every step. */
export const CYCLES_PER_STAGE = 200;
/** Shorter passes would spend their time loading and storing totals. */
const SHORTEST_PASS = 256;

/** The floats that neighbouring tiles both read during one step of the first inner axis. */
function sharedPerStep(nest: Nest, { laneAxis, extents }: Tiling): number {
  const operands = nest.fold?.term.operands ?? [];
  const innerSteps = sizeOf(nest.sizes.slice(nest.rank + 1));
  if (laneAxis < nest.rank) return innerSteps * (extents[laneAxis] ?? 1);
  const sizes = nest.sizes.with(nest.rank, 1);
  const moving = operands.filter((operand) => movesAlong(operand, nest.rank));
  return moving.reduce((total, operand) => total + pointsOf(operand, sizes), 1);
}

/** The steps of the first inner axis in one pass, if the product needs several. */
function passLengthOf(target: Target, nest: Nest, laneAxis: number): number | undefined {
  if (!nest.fold?.isMatmul || nest.sizes.length === nest.rank) return undefined;
  const { tiling } = estimate(target, nest, laneAxis);
  const isOneTile = tiling.extents.every((extent, axis) => extent === nest.sizes[axis] || axis === laneAxis);
  const shared = sharedPerStep(nest, tiling);
  if (isOneTile || shared * nest.sizes[nest.rank] <= 2 * CACHED_FLOATS) return undefined;
  const innerSteps = sizeOf(nest.sizes.slice(nest.rank + 1));
  return Math.max(passLength(nest, shared), Math.ceil(SHORTEST_PASS / innerSteps));
}

export function choosePlan(target: Target, nest: Nest): Plan {
  const mapCycles = (map: Nest): number => bestEstimate(target, map).cycles + CYCLES_PER_STAGE;
  const plans: Plan[] = [];
  for (const laneAxis of laneAxesOf(nest)) {
    const packing = packed(nest, laneAxis);
    for (const nests of packing.length > 1 ? [[nest], packing] : [[nest]]) {
      const main = nests[nests.length - 1];
      const copying = nests.slice(0, -1).reduce((total, copy) => total + mapCycles(copy), 0);
      const plan = { laneAxis, packs: nests.length > 1 };
      plans.push({ ...plan, detaches: false, cycles: copying + estimate(target, main, laneAxis).cycles });
      if (!main.fold) continue;
      const [fold, epilogue] = detached(main, laneAxis);
      const cycles = copying + estimate(target, fold, laneAxis).cycles + mapCycles(epilogue);
      plans.push({ ...plan, detaches: true, cycles });
    }
  }
  return cheapest(plans);
}

/** The nests that carry out a plan, in order. The maps among them are free to choose their own lane axis. */
export function carryOut(target: Target, nest: Nest, { laneAxis, packs, detaches }: Plan): Nest[] {
  const nests = packs ? packed(nest, laneAxis) : [nest];
  const main = nests.pop() as Nest;
  const length = passLengthOf(target, main, laneAxis);
  if (!main.fold || (!detaches && length === undefined)) return [...nests, main];
  const [fold, epilogue] = detached(main, laneAxis);
  return [...nests, ...(length === undefined ? [fold] : inPasses(fold, main.fold, length)), epilogue];
}
