/** Flags and value parsers that several commands share. */
import { InvalidArgumentError, Option } from "commander";
import { BACKEND_NAMES } from "../backends/select.ts";

export function backendOption(): Option {
  return new Option("--backend <name>", "where to compute (default: auto)").choices(BACKEND_NAMES);
}

export function wholeNumber(least: number): (text: string) => number {
  return (text: string): number => {
    if (/^\d+$/.test(text) && Number.isSafeInteger(Number(text)) && Number(text) >= least)
      return Number(text);
    throw new InvalidArgumentError(`It must be a whole number of at least ${least}.`);
  };
}

export function positiveNumber(text: string): number {
  if (Number.isFinite(Number(text)) && Number(text) > 0) return Number(text);
  throw new InvalidArgumentError("It must be a number above 0.");
}

/** For a flag that may be given several times. */
export function repeated(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, text];
}
