/** The seven-segment task: name the digit that a display shows, or say that it shows none. */
import { type LearnGuider, predictedClass, type Random } from "axonlab";
import type { Example } from "./small-nets.ts";

export const SEGMENTS = 7;
export const NO_DIGIT = 10;

//  111
// 6   2
//  000
// 5   3
//  444
const LIT = ["123456", "23", "01245", "01234", "0236", "01346", "013456", "123", "0123456", "012346"];
const LEFT_ONE = "56";

function display(lit: string, label: number): Example {
  return {
    input: Array.from({ length: SEGMENTS }, (_, segment) => Number(lit.includes(`${segment}`))),
    label,
  };
}

export const DIGITS: readonly Example[] = [...LIT.map(display), display(LEFT_ONE, 1)];
export const DIGIT_ROWS = DIGITS.map(({ input }) => input);

const NONSENSE: readonly Example[] = Array.from({ length: 2 ** SEGMENTS }, (_, bits) => ({
  input: Array.from({ length: SEGMENTS }, (_, segment) => (bits >> segment) & 1),
  label: NO_DIGIT,
})).filter(({ input }) => !DIGIT_ROWS.some((row) => String(row) === String(input)));

export function drawDigit(random: Random): Example {
  return DIGITS[random.integer(DIGITS.length)];
}

/** A digit or nonsense, equally often. */
export function drawDisplay(random: Random): Example {
  return random.integer(2) ? drawDigit(random) : NONSENSE[random.integer(NONSENSE.length)];
}

/** How many of the eleven valid patterns the net names correctly. */
export async function countDigitsRight(guider: LearnGuider): Promise<number> {
  const outputs = await guider.predict(DIGIT_ROWS);
  return DIGITS.filter(({ label }, row) => predictedClass(outputs[row]) === label).length;
}
