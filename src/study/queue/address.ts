/** The address of a Redis server. Its password goes to the client library and nowhere else. */
import { InputError } from "../../support/errors.ts";

export interface QueueAddress {
  /** Without user or password, for messages. */
  readonly shown: string;
  readonly host: string;
  readonly port: number;
  readonly db: number;
  readonly secure: boolean;
  readonly username?: string;
  readonly password?: string;
}

const DEFAULT_PORT = 6379;

export function parseQueueAddress(text: string): QueueAddress {
  try {
    const url = new URL(text);
    const db = /^\/?(\d*)$/.exec(url.pathname)?.[1];
    // A password with a bare / ? or # in it would otherwise pass for a part of the address.
    if (/^rediss?:$/.test(url.protocol) && url.hostname && db !== undefined && !url.search && !url.hash) {
      return {
        shown: `${url.protocol}//${url.host}${url.pathname}`,
        host: url.hostname.replace(/^\[|\]$/g, ""),
        port: Number(url.port || DEFAULT_PORT),
        db: Number(db),
        secure: url.protocol === "rediss:",
        username: decodeURIComponent(url.username) || undefined,
        password: decodeURIComponent(url.password) || process.env.AXONLAB_QUEUE_PASSWORD || undefined,
      };
    }
  } catch {
    // The parser's own error would quote the password.
  }
  throw new InputError(
    "--queue needs an address like redis://HOST:PORT or rediss://USER:PASSWORD@HOST:PORT/DATABASE, " +
      "with any / ? # or % in the password percent-encoded",
  );
}

/** For messages that quote the command line, where an address may have landed in the wrong place. */
export function hideCredentials(text: string): string {
  return text.replace(/(rediss?:\/*).*@/gi, "$1…@");
}
