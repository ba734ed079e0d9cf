import { createHash } from "node:crypto";

/** The SHA-256 of plain values, in hexadecimal. */
export function digestOf(value: unknown): string {
  return createHash("sha256").update(JSON.stringify(value)).digest("hex");
}
