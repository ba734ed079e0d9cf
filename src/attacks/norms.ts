/** The two ways to measure a change of the inputs. */

/** The largest change of any input, or the Euclidean length of the change. */
export type Norm = "linf" | "l2";

export function distanceBetween(norm: Norm, a: ArrayLike<number>, b: ArrayLike<number>): number {
  let [largest, squares] = [0, 0];
  for (let i = 0; i < a.length; i++) {
    const change = a[i] - b[i];
    largest = Math.max(largest, Math.abs(change));
    squares += change * change;
  }
  return norm === "linf" ? largest : Math.sqrt(squares);
}
