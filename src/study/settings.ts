/** An experiment's settings, and changing them from the command line. */
import { InputError } from "../support/errors.ts";

export type Setting = number | boolean | string | readonly number[] | readonly string[];
export type Settings = Readonly<Record<string, Setting>>;

/** A default of `true` may be set to `false`, so its type must not stay `true`. */
export type Widened<S> = { readonly [Key in keyof S]: S[Key] extends boolean ? boolean : S[Key] };

const BOOLEANS = new Map([
  ...["true", "yes", "on", "1"].map((word) => [word, true] as const),
  ...["false", "no", "off", "0"].map((word) => [word, false] as const),
]);

export function checkSettings(settings: Settings): void {
  for (const [key, value] of Object.entries(settings)) {
    const items: unknown[] = [value].flat();
    const plain = items.every(Number.isFinite) || items.every((item) => typeof item === "string");
    if (!plain && typeof value !== "boolean") {
      throw new InputError(
        `the setting "${key}" must be a finite number, a boolean, text, or a list of numbers or of texts`,
      );
    }
  }
}

/** The settings that `KEY=VALUE` texts give, each of the type of its default. */
export function parseSettings(defaults: Settings, assignments: readonly string[]): Settings {
  const entries = assignments.map((assignment) => {
    const split = assignment.indexOf("=");
    if (split < 1) throw new InputError(`--set needs KEY=VALUE, but got "${assignment}"`);
    const key = assignment.slice(0, split).trim();
    if (!Object.hasOwn(defaults, key)) {
      const known = Object.keys(defaults).join(", ") || "none";
      throw new InputError(`the experiment has no setting "${key}"; it has ${known}`);
    }
    return [key, parseValue(key, assignment.slice(split + 1), defaults[key])];
  });
  return Object.fromEntries(entries);
}

function parseValue(key: string, text: string, example: Setting): Setting {
  if (typeof example === "string") return text;
  if (typeof example === "number") return parseNumber(key, text);
  if (typeof example === "boolean") {
    const value = BOOLEANS.get(text.trim().toLowerCase());
    if (value !== undefined) return value;
    throw new InputError(`the setting "${key}" must be true or false, but is "${text}"`);
  }
  const items = text.trim() === "" ? [] : text.split(",").map((item) => item.trim());
  return typeof example[0] === "string" ? items : items.map((item) => parseNumber(key, item));
}

function parseNumber(key: string, text: string): number {
  if (text.trim() !== "" && Number.isFinite(Number(text))) return Number(text);
  throw new InputError(`the setting "${key}" must be a number, but is "${text}"`);
}
