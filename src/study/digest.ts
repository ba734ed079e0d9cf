import { sha256 } from "../support/bytes.ts";

/** The SHA-256 of plain values, in hexadecimal. */
export function digestOf(value: unknown): string {
  return sha256(JSON.stringify(value));
}
