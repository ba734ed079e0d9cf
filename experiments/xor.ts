/** The XOR task. */
import {
  gradientDescent,
  type LearnGuider,
  type Metrics,
  meanSquaredError,
  type Optimizer,
  Random,
} from "axonlab";
import { Course } from "./small-nets.ts";

export const XOR_ROWS = [
  [0, 0],
  [0, 1],
  [1, 0],
  [1, 1],
];

/** An output this close to its target is right. */
const NEAR = 0.25;

/** One row a step, drawn at random. */
export function xorCourse(seed: number, stepScale: number, optimizer: Optimizer = gradientDescent()): Course {
  const random = new Random(seed, "examples");
  const draw = (): { input: number[]; label: number } => {
    const [a, b] = XOR_ROWS[random.integer(4)];
    return { input: [a, b], label: a ^ b };
  };
  return new Course(draw, { loss: meanSquaredError(), optimizer, seed }, { stepScale });
}

export async function scoreXor(guider: LearnGuider): Promise<Metrics> {
  const outputs = await guider.predict(XOR_ROWS);
  const right = XOR_ROWS.filter(([a, b], row) => Math.abs(outputs[row][0] - (a ^ b)) < NEAR).length;
  return { solved: right === XOR_ROWS.length, rows_right: right };
}
