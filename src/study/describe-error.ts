/** Words an error that an experiment threw as one line, which names the place in the user's own files. */
import { SourceMap } from "node:module";
import { InputError, messageOf } from "../support/errors.ts";

/** The address of each bundle, by the name that it has in stack traces. Node maps no `data:` module itself. */
const bundles = new Map<string, string>();

/** What stands for the bundle of `file` in stack traces. */
export function bundleName(file: string): string {
  return `experiment:${encodeURIComponent(file.replace(/.*[\\/]/, ""))}`;
}

export function rememberBundle(file: string, url: string): void {
  bundles.set(bundleName(file), url);
}

export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return messageOf(error);
  const kind = error.name === "Error" || error instanceof InputError ? "" : `${error.name}: `;
  const message = kind + error.message.replace(/data:text\/javascript;base64,[\w+/=]+/g, "the experiment");
  for (const [, name, line, column] of (error.stack ?? "").matchAll(/(experiment:[^\s:]+):(\d+):(\d+)/g)) {
    const url = bundles.get(name);
    const origin = url && sourceMapOf(url).findEntry(Number(line) - 1, Number(column) - 1);
    if (origin && "originalSource" in origin) {
      return `${message} (${origin.originalSource.replace(/.*\//, "")}:${origin.originalLine + 1})`;
    }
  }
  return message;
}

function sourceMapOf(url: string): SourceMap {
  // Both the bundle and the map at its end are base64 after the last comma.
  const decode = (text: string): string =>
    Buffer.from(text.slice(text.lastIndexOf(",") + 1), "base64").toString();
  return new SourceMap(JSON.parse(decode(decode(url))));
}
