/**
 * The routine of a nest. A task is one tile: its fold runs in registers and is parked in the workspace,
 * where the epilogue's loops pick it up. A tile at the edge slides back over its neighbour for the fold,
 * so the fold is written once, and only the new points are stored.
 */
import { sizeOf } from "../../kernels/program.ts";
import { Access, onePoint, type Points } from "./access.ts";
import type { Int } from "./builder.ts";
import { evaluate } from "./expression.ts";
import { FoldWriter } from "./fold.ts";
import type { Routine, Target, Value } from "./ir.ts";
import { type Nest, range } from "./nest.ts";
import type { Signature } from "./signature.ts";
import { type Tiling, tileCounts } from "./tiling.ts";

export class TileWriter {
  readonly access: Access;
  readonly #nest: Nest;
  readonly #tiling: Tiling;
  /** The outer axes, the one that the epilogue walks fastest last. */
  readonly #axes: readonly number[];
  /** In floats, for each outer axis. */
  readonly #parkingStrides: number[] = [];

  constructor(target: Target, signature: Signature, nest: Nest, tiling: Tiling) {
    this.access = new Access(target, signature, nest.sizes);
    this.#nest = nest;
    this.#tiling = tiling;
    const { laneAxis, extents, order } = tiling;
    const hasOuterLanes = order.includes(laneAxis);
    this.#axes = hasOuterLanes ? [...order.filter((axis) => axis !== laneAxis), laneAxis] : order;
    let stride = hasOuterLanes ? 1 : target.lanes;
    for (const axis of this.#axes.toReversed()) {
      this.#parkingStrides[axis] = stride;
      stride *= axis === laneAxis ? Math.ceil(extents[axis] / target.lanes) * target.lanes : extents[axis];
    }
  }

  /** Writes the routine, given code that folds a tile into a vector for each group of its points. */
  routine(
    fold?: (origin: readonly Int[], tile: readonly Points[]) => Value[],
    finish: (folded: Value, points: Points) => Value = (folded) => folded,
  ): Routine {
    const { code } = this.access;
    const { sizes } = this.#nest;
    const { extents } = this.#tiling;
    return code.routine(sizeOf(tileCounts(this.#nest, this.#tiling)), (task) => {
      const start = this.#startOf(task);
      const origin = start.map((int, axis) =>
        sizes[axis] % (extents[axis] ?? 1) === 0 ? int : code.least(int, sizes[axis] - extents[axis]),
      );
      if (fold) {
        const steps = this.#groups();
        const moved = (step: Points): Int[] => origin.map((int, axis) => code.sum(int, step.at[axis]));
        const tile = steps.map((step) => ({ ...step, at: moved(step) }));
        fold(origin, tile).forEach((value, i) => {
          code.store("do.store", this.#parking(steps[i].at), value, code.target.lanes);
        });
      }
      const overlap = start.map((int, axis) =>
        int === origin[axis] ? 0 : code.sum(int, code.times(origin[axis], -1)),
      );
      this.#walk(0, overlap, (step) => {
        const points = { ...step, at: origin.map((int, axis) => code.sum(int, step.at[axis])) };
        this.#epilogue(points, fold && finish(code.reload(this.#parking(step.at)), points));
      });
    });
  }

  #startOf(task: Int): Int[] {
    const { code } = this.access;
    const { order, extents } = this.#tiling;
    const counts = tileCounts(this.#nest, this.#tiling);
    const start = this.#nest.sizes.map((): Int => 0);
    let rest = task;
    for (const axis of order.toReversed().filter((axis) => counts[axis] > 1)) {
      const isSlowest = axis === order.find((other) => counts[other] > 1);
      start[axis] = code.times(isSlowest ? rest : code.remainder(rest, counts[axis]), extents[axis]);
      rest = code.quotient(rest, counts[axis]);
    }
    return start;
  }

  /** The vectors of a tile, counted from its origin. */
  #groups(): Points[] {
    const { laneAxis, extents } = this.#tiling;
    const { lanes } = this.access.vectors;
    let groups = [onePoint(this.#nest.sizes.map(() => 0))];
    for (const axis of this.#axes) {
      const step = axis === laneAxis ? lanes : 1;
      const firsts = range(0, Math.ceil(extents[axis] / step)).map((i) => i * step);
      groups = groups.flatMap(({ at }) =>
        firsts.map((first) => {
          const group = onePoint(at.with(axis, first));
          return axis === laneAxis
            ? { ...group, axis, count: Math.min(lanes, extents[axis] - first) }
            : group;
        }),
      );
    }
    return groups;
  }

  #parking(step: readonly Int[]): Int {
    const { code } = this.access;
    const terms = this.#axes.map((axis) => code.times(step[axis], 4 * this.#parkingStrides[axis]));
    return code.sum(code.pure("int.workspace"), ...terms);
  }

  /** Visits the tile's points from `from` on, counted from its origin. */
  #walk(level: number, from: readonly Int[], visit: (step: Points) => void): void {
    const { code } = this.access;
    const axis = this.#axes[level];
    if (axis === undefined) {
      visit(onePoint(from));
      return;
    }
    const extent = this.#tiling.extents[axis];
    if (axis !== this.#tiling.laneAxis) {
      code.loop(from[axis], extent, 1, (index) => this.#walk(level + 1, from.with(axis, index), visit));
      return;
    }
    const { lanes } = code.target;
    const size = this.#nest.sizes[axis];
    const tail = size % lanes;
    const wholeVectorsEnd = tail === 0 ? extent : extent - lanes + 1;
    code.loop(from[axis], wholeVectorsEnd, lanes, (index) =>
      visit({ at: from.with(axis, index), axis, count: lanes }),
    );
    // Of several tiles only the last has a tail, and it is the only one that slid.
    const hasTail = tail > 0 && extent < size ? code.less(0, from[axis]) : tail;
    code.when(hasTail, () => visit({ at: from.with(axis, extent - tail), axis, count: tail }));
  }

  #epilogue(points: Points, accumulator: Value | undefined): void {
    const { access } = this;
    const { epilogue, targets } = this.#nest;
    const results = evaluate(
      access.vectors,
      epilogue,
      (operand) => access.read(operand, points),
      accumulator,
    );
    for (const [i, target] of targets.entries()) access.write(target, points, results[i]);
  }
}

export function nestRoutine(target: Target, signature: Signature, nest: Nest, tiling: Tiling): Routine {
  const tiles = new TileWriter(target, signature, nest, tiling);
  if (!nest.fold) return tiles.routine();
  const fold = new FoldWriter(tiles.access, nest, nest.fold, tiling);
  return tiles.routine(
    (origin, tile) => fold.write(origin, tile),
    (folded, points) => fold.finish(folded, points),
  );
}
