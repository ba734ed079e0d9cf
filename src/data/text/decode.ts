/** Bytes to text, however it was saved: any common encoding, any line ends, gzipped or not. */
import { isUtf8 } from "node:buffer";
import { StringDecoder } from "node:string_decoder";
import { InputError } from "../../support/errors.ts";
import { formatCount, LIMITS } from "../limits.ts";
import { chunksOf, openSource, type Source } from "../source.ts";

export interface TextFile {
  readonly source: Source;
  readonly encoding: string;
  /** What was assumed on the user's behalf. */
  readonly notes: readonly string[];
}

/** Whole lines, each ended by "\n". */
export interface Block {
  readonly text: string;
  /** The number of the first line, counted from 1. */
  readonly line: number;
}

interface Decoder {
  write(bytes: Buffer): string;
  end(): string | undefined;
}

/** Longer marks come first, since UTF-32's begins with UTF-16's. */
const MARKS = [
  ["fffe0000", "utf-32le"],
  ["0000feff", "utf-32be"],
  ["efbbbf", "utf-8"],
  ["fffe", "utf-16le"],
  ["feff", "utf-16be"],
] as const;

/** The encoding that the first bytes give away: by a byte-order mark, or by UTF-16's zero bytes. */
function evidentEncoding(head: Buffer): string | undefined {
  const marked = MARKS.find(([mark]) => head.toString("hex", 0, 4).startsWith(mark));
  if (marked) return marked[1];
  const pairs = Math.min(head.length >> 1, 512);
  const zeros = [0, 0];
  for (let i = 0; i < 2 * pairs; i++) if (head[i] === 0) zeros[i & 1]++;
  if (zeros[1] > pairs / 2 && zeros[0] < pairs / 16) return "utf-16le";
  if (zeros[0] > pairs / 2 && zeros[1] < pairs / 16) return "utf-16be";
  return undefined;
}

export function looksLikeText(head: Buffer): boolean {
  return evidentEncoding(head) !== undefined || !head.includes(0);
}

async function isAllUtf8(source: Source): Promise<boolean> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of chunksOf(source)) {
    const bytes = rest.length > 0 ? Buffer.concat([rest, chunk]) : chunk;
    // The last character may go on in the next chunk.
    let end = bytes.length;
    while (end > 0 && end > bytes.length - 4 && bytes[end - 1] >= 0x80) if (bytes[--end] >= 0xc0) break;
    if (!isUtf8(bytes.subarray(0, end))) return false;
    rest = bytes.subarray(end);
  }
  return isUtf8(rest);
}

/** Settles the encoding. A byte-order mark outranks `encoding`, since it cannot be mistaken. */
export async function openText(source: Source, encoding?: string): Promise<TextFile> {
  if (!encoding && !looksLikeText(source.head)) throw new InputError(`${source.path} is not a text file`);
  const known = evidentEncoding(source.head) ?? encoding;
  if (known) return { source, encoding: known, notes: [] };
  if (await isAllUtf8(source)) return { source, encoding: "utf-8", notes: [] };
  const note = "the text is not UTF-8, and was read as Windows-1252; --encoding names another code page";
  return { source, encoding: "windows-1252", notes: [note] };
}

async function decoderFor(encoding: string): Promise<Decoder> {
  if (encoding === "utf-8") return new StringDecoder("utf8");
  const { default: iconv } = await import("iconv-lite");
  if (/^(base64|hex)$/i.test(encoding) || !iconv.encodingExists(encoding)) {
    throw new InputError(`the encoding "${encoding}" is unknown; try utf-8, utf-16le or windows-1251`);
  }
  return iconv.getDecoder(encoding);
}

export function countLines(text: string): number {
  let count = 0;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) count++;
  return count;
}

/** Joined files leave byte-order marks in the middle, DOS leaves a Ctrl-Z, and Python on Windows "\r\r\n". */
function tidy(text: string): string {
  return text
    .replaceAll("\ufeff", "")
    .replaceAll("\x1a", "")
    .replace(/\r\r\n|\r\n?/g, "\n");
}

export async function* blocksOf({ source, encoding }: TextFile): AsyncGenerator<Block> {
  const decoder = await decoderFor(encoding);
  let line = 1;
  let unfinished = "";
  let returns = "";
  const check = (text: string): string => {
    const zero = text.indexOf("\0");
    if (zero < 0) return text;
    const place = line + countLines(text.slice(0, zero));
    throw new InputError(
      `${source.path}, line ${place}: there is a zero byte, so the file is damaged or not text`,
    );
  };
  for await (const chunk of chunksOf(source)) {
    const raw = returns + decoder.write(chunk);
    // A "\n" may follow in the next chunk.
    returns = /\r*$/.exec(raw.slice(-2))?.[0] ?? "";
    const fresh = check(tidy(raw.slice(0, raw.length - returns.length)));
    const end = fresh.lastIndexOf("\n") + 1;
    if (unfinished.length + (end > 0 ? fresh.indexOf("\n") : fresh.length) > LIMITS.lineLength) {
      const limit = formatCount(LIMITS.lineLength);
      throw new InputError(`${source.path}, line ${line} is longer than the limit of ${limit} characters`);
    }
    if (end > 0) {
      const text = unfinished + fresh.slice(0, end);
      yield { text, line };
      line += countLines(text);
      unfinished = "";
    }
    unfinished += fresh.slice(end);
  }
  const last = unfinished + (decoder.end() ?? "");
  if (last !== "") yield { text: `${last}\n`, line };
}

/** A whole text file, decoded, with "\n" for every line end. */
export async function readText(path: string, encoding?: string): Promise<string> {
  let text = "";
  for await (const block of blocksOf(await openText(await openSource(path), encoding))) {
    text += block.text;
    if (text.length > LIMITS.freeBytes) {
      throw new InputError(`${path} is longer than the limit of ${formatCount(LIMITS.freeBytes)} characters`);
    }
  }
  return text;
}

/** The trimmed lines that are neither blank nor start with `comment`, a batch at a time. */
export async function* linesOf(
  file: TextFile,
  comment: string,
): AsyncGenerator<{ line: number; text: string }[]> {
  for await (const block of blocksOf(file)) {
    const lines = block.text.split("\n").map((text, i) => ({ line: block.line + i, text: text.trim() }));
    yield lines.filter(({ text }) => text !== "" && !text.startsWith(comment));
  }
}

/** The start of a file as text, good enough to tell formats apart. */
export function previewOf(head: Buffer): string {
  return head
    .toString("latin1")
    .replaceAll("\0", "")
    .replace(/^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)/, "");
}
