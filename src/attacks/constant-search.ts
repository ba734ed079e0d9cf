/** Carlini and Wagner's search for the least constant with which an example's attack succeeds. */

export class ConstantSearch {
  constant: number;
  #failed = 0;
  #succeeded = Infinity;

  constructor(initial: number) {
    this.constant = initial;
  }

  /** Grows tenfold until the first success, and bisects from then on. */
  record(success: boolean): void {
    if (success) this.#succeeded = Math.min(this.#succeeded, this.constant);
    else this.#failed = Math.max(this.#failed, this.constant);
    this.constant = this.#succeeded < Infinity ? (this.#failed + this.#succeeded) / 2 : 10 * this.constant;
  }
}
