/** Argument checks. Each returns the value, or throws an `InputError` that names `what`. */
import { InputError } from "./errors.ts";

export function checkInteger(what: string, value: number, least = 1, most = Infinity): number {
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  const range = most === Infinity ? `of at least ${least}` : `from ${least} to ${most}`;
  throw new InputError(`${what} must be a whole number ${range}, but is ${value}`);
}

export function checkNumber(what: string, value: number, least = -Infinity, most = Infinity): number {
  if (Number.isFinite(value) && value >= least && value <= most) return value;
  const bounds = [least > -Infinity && ` of at least ${least}`, most < Infinity && ` of at most ${most}`];
  throw new InputError(
    `${what} must be a finite number${bounds.filter(Boolean).join(" and")}, but is ${value}`,
  );
}

export function checkPositive(what: string, value: number): number {
  if (Number.isFinite(value) && value > 0) return value;
  throw new InputError(`${what} must be a number above 0, but is ${value}`);
}

/** Refuses misspelt options and a bare value in their place, which nothing else catches in JavaScript. */
export function checkKeys(what: string, given: object, known: readonly string[]): void {
  if (typeof given !== "object" || given === null || Array.isArray(given)) {
    const keys = known.length > 0 ? ` with the keys ${known.join(", ")}` : "";
    throw new InputError(`${what} takes its options as an object${keys}`);
  }
  const unknown = Object.keys(given).find((key) => !known.includes(key));
  if (unknown === undefined) return;
  const choices = known.length > 0 ? `it has ${known.join(", ")}` : "it has none";
  throw new InputError(`${what} has no option "${unknown}"; ${choices}`);
}

/** Refuses a file that a later axonlab wrote. */
export function checkVersion(path: string, version: unknown, newest: number): void {
  if (!(Number(version) > newest)) return;
  throw new InputError(
    `${path} has format version ${version}, and this axonlab reads up to ${newest}; update axonlab`,
  );
}
