/** The range that a network's inputs stay in. */
import type { Rows } from "../core/dataset.ts";
import { InputError } from "../support/errors.ts";

/** The least and the greatest value of an input. Either may be infinite. */
export type Box = readonly [low: number, high: number];

export function checkBox(box: Box): Box {
  if (box?.length === 2 && box.every((end) => typeof end === "number") && box[0] < box[1]) return box;
  throw new InputError(`the box must run from a lower to a higher number, such as [0, 1], but is [${box}]`);
}

export function isBounded(box: Box): boolean {
  return box.every(Number.isFinite);
}

export function checkInsideBox(rows: Rows, box: Box): void {
  const [low, high] = box.map(Math.fround);
  rows.forEach((row, number) => {
    for (let i = 0; i < row.length; i++) {
      if (row[i] >= low && row[i] <= high) continue;
      throw new InputError(
        `input ${i} of row ${number} is ${Number(row[i].toPrecision(7))}, outside the box from ${box[0]} to ${box[1]}; give the box that the inputs lie in`,
      );
    }
  });
}

/** A formula that keeps `text` inside the box. */
export function boxed(text: string, [low, high]: Box): string {
  const raised = Number.isFinite(low) ? `max(${text}, ${low})` : text;
  return Number.isFinite(high) ? `min(${raised}, ${high})` : raised;
}
