/** Where this copy of axonlab lives: a checkout's src/, or an installed package's dist/src/. */
import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

export const FROM_SOURCES = import.meta.url.endsWith(".ts");

/** The folder of the running code, ending in a separator. */
export const CODE_FOLDER = fileURLToPath(new URL("..", import.meta.url));

export const PACKAGE_FOLDER = resolve(CODE_FOLDER, FROM_SOURCES ? ".." : "../..");

/** The file of one of our own modules, such as "study/thread". */
export function ownModule(name: string): string {
  return join(CODE_FOLDER, `${name}${FROM_SOURCES ? ".ts" : ".js"}`);
}

export function packageVersion(): string {
  return JSON.parse(readFileSync(join(PACKAGE_FOLDER, "package.json"), "utf8")).version;
}
