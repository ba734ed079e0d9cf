import { readText } from "../data/text/decode.ts";
import { InputError, messageOf } from "../support/errors.ts";
import { isPlainObject } from "./shared-data.ts";

export async function readJsonObject(path: string): Promise<Record<string, unknown>> {
  const text = await readText(path);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new InputError(`${path} is not valid JSON: ${messageOf(error).replace(/\s+/g, " ")}`);
  }
  if (!isPlainObject(value)) throw new InputError(`${path} must hold a JSON object`);
  return value;
}
