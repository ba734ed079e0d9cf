/** The public API. Everything here is kept for good, so add to it with care. */
export { type Dataset, dataset, inputRows, pickRows, sliceRows } from "./core/dataset.ts";
export { Random } from "./core/random.ts";
export { InputError } from "./support/errors.ts";
