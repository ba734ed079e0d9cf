/** Netpbm's grey (PGM: P2, P5) and colour (PPM: P3, P6) images, as text or as bytes. */
import { InputError } from "../../support/errors.ts";
import { checkImageSize, type Image } from "./image.ts";

const HASH = 0x23;
const SPACE = 0x20;

export function isNetpbm(head: Buffer): boolean {
  // A table can begin with "P2" too, but goes on with other names, not with three numbers.
  const text = head.toString("latin1", 0, 2048).replace(/#[^\r\n]*/g, " ");
  return /^P[2356]\s+\d+\s+\d+\s+\d+\s/.test(text);
}

export function decodeNetpbm(path: string, bytes: Buffer): Image {
  const kind = bytes.toString("latin1", 0, 2);
  const truncated = (): InputError => new InputError(`${path} is truncated: it ends before its last pixel`);
  let at = 2;
  const nextNumber = (): number => {
    for (let comment = false; at < bytes.length; at++) {
      comment = bytes[at] === HASH || (comment && bytes[at] !== 0x0a && bytes[at] !== 0x0d);
      if (!comment && bytes[at] > SPACE) break;
    }
    const start = at;
    while (at < bytes.length && bytes[at] > SPACE && bytes[at] !== HASH) at++;
    if (at === start) throw truncated();
    const text = bytes.toString("latin1", start, Math.min(at, start + 20));
    if (!/^\d+$/.test(text))
      throw new InputError(`${path} is damaged: byte ${start} does not start a number`);
    return Number(text);
  };
  const [width, height, white] = [nextNumber(), nextNumber(), nextNumber()];
  checkImageSize(path, width, height);
  if (white < 1 || white > 65535) throw new InputError(`${path} is damaged: its largest value is ${white}`);

  const channels = kind === "P3" || kind === "P6" ? 3 : 1;
  const binary = kind === "P5" || kind === "P6";
  const bytesEach = binary && white < 256 ? 1 : 2;
  const count = width * height * channels;
  // One blank ends the header. As text, each value takes at least a blank and a digit.
  const start = binary ? at + 1 : at;
  if (start + count * bytesEach > bytes.length) throw truncated();
  const pixels = new Uint8Array(count);
  for (let i = 0; i < count; i++) {
    const value = binary ? bytes.readUIntBE(start + i * bytesEach, bytesEach) : nextNumber();
    if (value > white) throw new InputError(`${path} is damaged: it has a value above its largest, ${white}`);
    pixels[i] = Math.round((value * 255) / white);
  }
  return { width, height, channels, pixels };
}
