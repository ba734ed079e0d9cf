/** Reading JSON that a user may have edited. */
import { InputError, messageOf } from "./errors.ts";

/** `what` names the text in the message, as in "a.json is not valid JSON". */
export function parseJson(what: string, text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new InputError(`${what} is not valid JSON: ${messageOf(error).replace(/\s+/g, " ")}`);
  }
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  return [Object.prototype, null].includes(Object.getPrototypeOf(value));
}

interface SchemaError {
  readonly issues: readonly { readonly path: readonly PropertyKey[]; readonly message: string }[];
}

/** The first thing that a zod schema found wrong, after its place. `whole` names the value itself. */
export function firstIssue({ issues: [{ path, message }] }: SchemaError, whole = "as a whole"): string {
  return `${path.join(".") || whole}: ${message}`;
}
