/** Carlini and Wagner's search for the least constant with which the attack on one example succeeds. */
import { distanceBetween } from "./norms.ts";

export class ConstantSearch {
  constant: number;
  /** The nearest of the adversarial examples so far. */
  nearest: Float32Array | undefined;
  readonly #source: Float32Array;
  #distance = Infinity;
  #failed = 0;
  #succeeded = Infinity;

  constructor(source: Float32Array, initial: number) {
    this.#source = source;
    this.constant = initial;
  }

  /** Takes what the current constant found. It grows tenfold until the first success, and bisects from then on. */
  record(adversarial: Float32Array | undefined): void {
    if (adversarial) this.#succeeded = Math.min(this.#succeeded, this.constant);
    else this.#failed = Math.max(this.#failed, this.constant);
    this.constant = this.#succeeded < Infinity ? (this.#failed + this.#succeeded) / 2 : 10 * this.constant;
    const distance = adversarial ? distanceBetween("l2", adversarial, this.#source) : Infinity;
    if (distance < this.#distance) [this.nearest, this.#distance] = [adversarial, distance];
  }
}
