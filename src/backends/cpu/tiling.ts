/** Chooses a nest's vector axis, register tile and order of tiles, by estimating the cycles of each choice. */
import { type Operand, sizeOf } from "../../kernels/program.ts";
import { NO_AXIS } from "./access.ts";
import { arithmeticCost, type Expression } from "./expression.ts";
import type { Target } from "./ir.ts";
import {
  CACHED_FLOATS,
  type Fold,
  foldLength,
  isContiguous,
  isView,
  movesAlong,
  type Nest,
  pointsOf,
  range,
} from "./nest.ts";
import { crowds } from "./rewrite.ts";
import { type Tiling, tileCounts } from "./tile.ts";
import { TRANSPOSED_EXTENT, transpositionOf } from "./transpose.ts";

export interface Estimate {
  readonly tiling: Tiling;
  readonly cycles: number;
}

/** Two loads or two multiply-adds start in each cycle, and a sum waits four cycles for its last term. */
const SLOT = 0.5;
const LATENCY = 4;
const CROWDED_FLOATS_PER_CYCLE = 4;
const CYCLES_PER_TILE = 12;
const MOST_ROWS = 12;
const MOST_VECTORS = 8;
/** Limits how often a term that is not a plain product is written out. */
const UNROLLED_COST = 64;
const POINTS_PER_MAP_TASK = 2048;

/** The cycles to read or write one vector of `lanes` points. */
function accessCycles(operand: Operand, laneAxis: number, lanes: number): number {
  if ("random" in operand) return 8;
  if ("counter" in operand) return 3 * SLOT;
  const conversion = operand.buffer.type === "f32" ? 0 : SLOT;
  if (!movesAlong(operand, laneAxis) || isContiguous(operand, laneAxis)) return SLOT + conversion;
  return lanes * (operand.lookup && movesAlong(operand.lookup.table, laneAxis) ? 2.5 : 1) + conversion;
}

/** The cycles to evaluate an expression on one vector and store the results. */
function pointwiseCycles(
  expression: Expression,
  targets: readonly Operand[],
  axis: number,
  lanes: number,
): number {
  const read = expression.steps.flatMap((step) =>
    step.op === "operand" ? expression.operands[step.index] : [],
  );
  const accesses = [...read, ...targets].map((operand) => accessCycles(operand, axis, lanes));
  return accesses.reduce((a, b) => a + b, 1 + (SLOT / 2) * arithmeticCost(expression));
}

export function epilogueCycles(target: Target, nest: Nest, laneAxis: number): number {
  const points = sizeOf(nest.sizes.slice(0, nest.rank));
  const axis = laneAxis < nest.rank ? laneAxis : NO_AXIS;
  const size = nest.sizes[axis] ?? 1;
  const perVector = pointwiseCycles(nest.epilogue, nest.targets, axis, Math.min(size, target.lanes));
  const combining = laneAxis < nest.rank ? 0 : 2 * Math.log2(target.lanes);
  return (points / size) * Math.ceil(size / target.lanes) * (perVector + combining);
}

/** Walks memory as the first target does, but reads an operand that outgrows the cache only once. */
export function orderOf(nest: Nest, laneAxis: number): number[] {
  const strides = nest.targets[0]?.strides ?? [];
  const order = range(0, nest.rank).sort((a, b) => Math.abs(strides[b]) - Math.abs(strides[a]));
  const footprint = (operand: Operand): number =>
    isView(operand) ? Math.min(pointsOf(operand, nest.sizes), operand.buffer.length) : 0;
  const large = (nest.fold?.term.operands ?? []).filter((operand) => footprint(operand) > CACHED_FLOATS);
  const streamed = large.find((operand) => movesAlong(operand, laneAxis)) ?? large[0];
  if (!streamed) return order;
  return order.sort((a, b) => Number(movesAlong(streamed, b)) - Number(movesAlong(streamed, a)));
}

/** Stands for an operand that costs next to nothing. */
const HOISTED: Operand = { counter: { offset: 0, strides: [] } };

function mapTiling({ sizes }: Nest, laneAxis: number, order: readonly number[], width: number): Tiling {
  const extents = order.map(() => 1);
  let room = POINTS_PER_MAP_TASK;
  for (const axis of new Set([laneAxis, ...order.toReversed()].filter((axis) => axis !== NO_AXIS))) {
    extents[axis] = Math.min(sizes[axis], axis === laneAxis ? width : room);
    room = Math.floor(room / extents[axis]);
  }
  return { laneAxis, extents, order };
}

function mapEstimate(target: Target, nest: Nest, laneAxis: number): Estimate {
  const { epilogue } = nest;
  const order = orderOf(nest, laneAxis);
  const extents = order.map(() => 1);
  const transposition = transpositionOf(nest, laneAxis);
  if (transposition) {
    for (const axis of [laneAxis, transposition.axis])
      extents[axis] = Math.min(nest.sizes[axis], TRANSPOSED_EXTENT);
    const tiling = { laneAxis, extents, order };
    const blocks =
      Math.ceil(extents[laneAxis] / target.lanes) * Math.ceil(extents[transposition.axis] / target.lanes);
    const shuffling = sizeOf(tileCounts(nest, tiling)) * blocks * target.lanes * Math.log2(target.lanes);
    return { tiling, cycles: shuffling + epilogueCycles(target, transposition.rest, laneAxis) };
  }
  const wide = mapTiling(nest, laneAxis, order, POINTS_PER_MAP_TASK);
  const plain = { tiling: wide, cycles: epilogueCycles(target, nest, laneAxis) };
  // In a tile one vector wide, an operand that moves only along the lanes is read once for all rows.
  const narrow = mapTiling(nest, laneAxis, order, target.lanes);
  const rowAxes = order.filter((axis) => axis !== laneAxis && narrow.extents[axis] > 1);
  const shared = epilogue.operands.filter((operand) => !rowAxes.some((axis) => movesAlong(operand, axis)));
  const isWorthIt = shared.some((operand) => accessCycles(operand, laneAxis, target.lanes) >= target.lanes);
  if (!isWorthIt || rowAxes.length === 0) return plain;
  const cycles = epilogueCycles(
    target,
    {
      ...nest,
      epilogue: { ...epilogue, operands: epilogue.operands.map((o) => (shared.includes(o) ? HOISTED : o)) },
    },
    laneAxis,
  );
  return { tiling: narrow, cycles };
}

/** A side of a register tile: `count` rows, or vectors if `axis` is the lane axis. */
interface Side {
  readonly axis: number;
  readonly count: number;
}

function sidesAlong(target: Target, nest: Nest, axis: number, laneAxis: number): Side[] {
  const size = nest.sizes[axis] ?? 1;
  const most =
    axis === laneAxis ? Math.min(Math.ceil(size / target.lanes), MOST_VECTORS) : Math.min(size, MOST_ROWS);
  return range(1, most + 1).map((count) => ({ axis, count }));
}

/** The cycles of one inner step of a tile, or Infinity if the tile does not fit. */
function stepCycles(
  target: Target,
  nest: Nest,
  fold: Fold,
  laneAxis: number,
  sides: readonly Side[],
): number {
  const copies = (operand: Operand): number =>
    sizeOf(sides.map(({ axis, count }) => (movesAlong(operand, axis) ? count : 1)));
  const cells = sizeOf(sides.map((side) => side.count));
  const { operands } = fold.term;
  const arithmetic = arithmeticCost(fold.term) + (fold.reduction === "argmax" ? 3 : 1);
  const counts = operands.map(copies);
  const held = target.loadsFirst ? counts.reduce((a, b) => a + b, 0) : Math.min(...counts, cells) + 1;
  if (cells * (fold.reduction === "argmax" ? 2 : 1) + held + (target.fma ? 0 : 1) > target.registers)
    return Infinity;
  const lanes = Math.min(nest.sizes[laneAxis] ?? 1, target.lanes);
  let loads = 0;
  for (const operand of operands) {
    loads += copies(operand) * accessCycles(operand, laneAxis, lanes);
    if (movesAlong(operand, laneAxis) && crowds(operand, nest))
      loads += (copies(operand) * lanes) / CROWDED_FLOATS_PER_CYCLE;
    const table = isView(operand) ? operand.lookup?.table : undefined;
    if (table && movesAlong(table, nest.sizes.length - 1)) loads += copies(table);
    else if (table) loads += (copies(table) - 1) * SLOT;
  }
  if (!fold.isMatmul && cells > 1 && cells * arithmetic + 2 * loads > UNROLLED_COST) return Infinity;
  return Math.max(cells * arithmetic * SLOT, loads, LATENCY) + 0.3 * loads + 0.5;
}

function foldEstimate(target: Target, nest: Nest, fold: Fold, laneAxis: number): Estimate {
  const { sizes, rank } = nest;
  const tileAxes = range(fold.rowStarts ? 1 : 0, rank).filter((axis) => axis !== laneAxis);
  const rows = [NO_AXIS, ...tileAxes].flatMap((axis) => sidesAlong(target, nest, axis, laneAxis));
  const isAlongInner = laneAxis >= rank;
  const columns = isAlongInner ? rows : sidesAlong(target, nest, laneAxis, laneAxis);
  const perVector = isAlongInner ? Math.ceil(sizes[laneAxis] / target.lanes) / sizes[laneAxis] : 1;
  const steps = foldLength(nest) * perVector;
  const order = orderOf(nest, laneAxis);
  let best: Estimate = { tiling: { laneAxis, extents: order.map(() => 1), order }, cycles: Infinity };
  for (const row of rows) {
    for (const column of columns) {
      if (row.axis === column.axis && row.axis !== NO_AXIS) continue;
      const extents = order.map(() => 1);
      for (const { axis, count } of [row, column].filter((side) => side.axis !== NO_AXIS)) {
        extents[axis] = Math.min(sizes[axis], axis === laneAxis ? count * target.lanes : count);
      }
      const tiling = { laneAxis, extents, order };
      const perTile =
        steps * stepCycles(target, nest, fold, laneAxis, [row, column]) + row.count * column.count;
      const cycles = sizeOf(tileCounts(nest, tiling)) * (perTile + CYCLES_PER_TILE);
      if (cycles < best.cycles) best = { tiling, cycles };
    }
  }
  return { ...best, cycles: best.cycles + epilogueCycles(target, nest, laneAxis) };
}

/** The axes that lanes may run along. Along an inner one, terms are taken out of order. */
export function laneAxesOf({ sizes, rank, fold }: Nest): number[] {
  const outer = range(fold?.rowStarts ? 1 : 0, rank);
  const inner =
    fold?.anyOrder && fold.reduction !== "argmax" && sizes.length > rank ? [sizes.length - 1] : [];
  return [...outer.toReversed(), ...inner, NO_AXIS];
}

export function estimate(target: Target, nest: Nest, laneAxis: number): Estimate {
  return nest.fold ? foldEstimate(target, nest, nest.fold, laneAxis) : mapEstimate(target, nest, laneAxis);
}

export function cheapest<T extends { readonly cycles: number }>(choices: readonly T[]): T {
  return choices.reduce((best, choice) => (choice.cycles < best.cycles ? choice : best));
}

export function bestEstimate(target: Target, nest: Nest): Estimate {
  const estimates = laneAxesOf(nest).map((axis) => estimate(target, nest, axis));
  return cheapest(estimates);
}
