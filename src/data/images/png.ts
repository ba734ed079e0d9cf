/** PNG, through pngjs. */
import { inflateSync } from "node:zlib";
import { InputError, messageOf } from "../../support/errors.ts";
import { writeAtomically } from "../../support/files.ts";
import { checkImageSize, fromRgba, type Image } from "./image.ts";

const SIGNATURE_BYTES = 8;
/** Four channels of two bytes, and room for the filter bytes of an interlaced image. */
const MOST_BYTES_A_PIXEL = 10;
const SAMPLES: Readonly<Record<number, number>> = { 0: 1, 2: 3, 3: 1, 4: 2, 6: 4 };

/** pngjs believes the declared size and inflates interlaced images without a limit, so both are tried first. */
function checkPixelData(path: string, bytes: Buffer): void {
  const parts: Buffer[] = [];
  let at = SIGNATURE_BYTES;
  for (let type = ""; type !== "IEND"; ) {
    const end = at + 12 <= bytes.length ? at + 12 + bytes.readUInt32BE(at) : Infinity;
    if (end > bytes.length) throw new InputError(`${path} is truncated: it ends before its last chunk`);
    type = bytes.toString("latin1", at + 4, at + 8);
    if ((type === "IHDR") !== (at === SIGNATURE_BYTES)) throw new Error("its header is misplaced");
    if (type === "IDAT") parts.push(bytes.subarray(at + 8, end - 4));
    at = end;
  }
  const [width, height] = [bytes.readUInt32BE(16), bytes.readUInt32BE(20)];
  checkImageSize(path, width, height);
  const maxOutputLength = MOST_BYTES_A_PIXEL * width * height;
  const needed = (width * height * bytes[24] * (SAMPLES[bytes[25]] ?? 1)) / 8 + height;
  if (inflateSync(Buffer.concat(parts), { maxOutputLength }).length < needed) {
    throw new Error("it has fewer pixels than it declares");
  }
}

export async function decodePng(path: string, bytes: Buffer): Promise<Image> {
  const { PNG } = await import("pngjs");
  try {
    checkPixelData(path, bytes);
    const { width, height, data } = PNG.sync.read(bytes.subarray(0, bytes.lastIndexOf("IEND") + 8));
    return fromRgba(width, height, data);
  } catch (error) {
    throw error instanceof InputError
      ? error
      : new InputError(`${path} is a damaged PNG file: ${messageOf(error)}`);
  }
}

/** The bytes of a PNG file that shows the image. */
export async function encodePng(image: Image): Promise<Uint8Array> {
  const { width, height, channels, pixels } = image;
  if (pixels.length === 0 || pixels.length !== width * height * channels) {
    throw new InputError(`an image of ${width} × ${height} × ${channels} cannot have ${pixels.length} bytes`);
  }
  const { PNG } = await import("pngjs");
  const colorType = channels === 1 ? 0 : 2;
  const png = Object.assign(new PNG(), { width, height, data: Buffer.from(pixels) });
  return PNG.sync.write(png, { colorType, inputColorType: colorType, inputHasAlpha: false });
}

/** Writes an image as a PNG file. */
export async function savePng(path: string, image: Image): Promise<void> {
  await writeAtomically(path, await encodePng(image));
}
