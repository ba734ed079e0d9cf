/** Decides, for one nest, whether to pack its factors, detach its epilogue, or fold it in several passes. */
import { sizeOf } from "../../kernels/program.ts";
import type { Target } from "./ir.ts";
import { CACHED_FLOATS, factorsOf, isContiguous, movesAlong, type Nest, pointsOf } from "./nest.ts";
import { detached, inPasses, packed, passLength } from "./rewrite.ts";
import { type SparseAxes, sparseAxesOf, sparseCycles, sparsePassCount } from "./sparse.ts";
import type { Tiling } from "./tile.ts";
import { bestEstimate, cheapest, epilogueCycles, estimate, laneAxesOf } from "./tiling.ts";

/** It names no buffer, so nests with one signature share it. */
export interface Plan {
  readonly laneAxis: number;
  readonly packs: boolean;
  readonly detaches: boolean;
  /** Set if the zeros of the first factor are skipped. */
  readonly sparse?: SparseAxes;
  readonly cycles: number;
}

/** A further routine must save this much: it has to be compiled, and called at every step. */
const CYCLES_PER_STAGE = 200;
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

/** The plans with one lane axis, given the estimate for the fold in each. */
function plansAlong(target: Target, nest: Nest, laneAxis: number, cyclesOf: (main: Nest) => number): Plan[] {
  const mapCycles = (map: Nest): number => bestEstimate(target, map).cycles + CYCLES_PER_STAGE;
  const packing = packed(nest, laneAxis);
  return (packing.length > 1 ? [[nest], packing] : [[nest]]).flatMap((nests) => {
    const main = nests[nests.length - 1];
    const copying = nests.slice(0, -1).reduce((total, copy) => total + mapCycles(copy), 0);
    const fused = { laneAxis, packs: nests.length > 1, detaches: false, cycles: copying + cyclesOf(main) };
    if (!main.fold) return fused;
    const [fold, epilogue] = detached(main, laneAxis);
    return [fused, { ...fused, detaches: true, cycles: copying + cyclesOf(fold) + mapCycles(epilogue) }];
  });
}

function sparsePlans(target: Target, nest: Nest, density: number): Plan[] {
  const sparse = sparseAxesOf(nest);
  if (!sparse) return [];
  const cyclesOf = (main: Nest): number => {
    if (!isContiguous(factorsOf(main)[1], sparse.column)) return Infinity;
    return (
      sparseCycles(target, main, sparse, density) +
      epilogueCycles(target, main, sparse.column) +
      CYCLES_PER_STAGE
    );
  };
  const plans = plansAlong(target, nest, sparse.column, cyclesOf).map((plan) => ({ ...plan, sparse }));
  return plans.filter((plan) => plan.detaches || sparsePassCount(nest, sparse) === 1);
}

/** `density` is the share of a product's first factor that is not zero, if it is known. */
export function choosePlan(target: Target, nest: Nest, density?: number): Plan {
  const dense = laneAxesOf(nest).flatMap((laneAxis) =>
    plansAlong(target, nest, laneAxis, (main) => estimate(target, main, laneAxis).cycles),
  );
  return cheapest(density === undefined ? dense : [...dense, ...sparsePlans(target, nest, density)]);
}

/** The nests that carry out a plan, in order. The maps among them are free to choose their own lane axis. */
export function carryOut(target: Target, nest: Nest, { laneAxis, packs, detaches, sparse }: Plan): Nest[] {
  const nests = packs ? packed(nest, laneAxis) : [nest];
  const main = nests.pop() as Nest;
  const length = sparse ? undefined : passLengthOf(target, main, laneAxis);
  if (!main.fold || (!detaches && length === undefined)) return [...nests, main];
  const [fold, epilogue] = detached(main, laneAxis);
  return [...nests, ...(length === undefined ? [fold] : inPasses(fold, length)), epilogue];
}
