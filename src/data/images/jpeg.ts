/** JPEG, through jpeg-js, turned upright as the camera recorded. */
import { InputError, messageOf } from "../../support/errors.ts";
import { viewOf } from "../arrays.ts";
import { checkImageSize, type Image, turnUpright } from "./image.ts";

const ORIENTATION_TAG = 0x0112;
const START_OF_SCAN = 0xda;
const EXIF = 0xe1;
/** Even a blank block of 8 × 8 pixels takes a bit, so a file with less than this has lost its pixels. */
const MOST_PIXELS_A_BYTE = 1024;

function orientationIn(tiff: Uint8Array): number {
  if (tiff.length < 8) return 1;
  const view = viewOf(tiff);
  const little = tiff[0] === 0x49;
  const directory = view.getUint32(4, little);
  const count = directory + 2 <= tiff.length ? view.getUint16(directory, little) : 0;
  for (let i = 0, at = directory + 2; i < count && at + 12 <= tiff.length; i++, at += 12) {
    if (view.getUint16(at, little) === ORIENTATION_TAG) return view.getUint16(at + 8, little);
  }
  return 1;
}

/** Checks the declared size on the way, and returns the orientation. */
function readSegments(path: string, bytes: Buffer): number {
  let orientation = 1;
  for (let at = 2; at + 9 <= bytes.length && bytes[at] === 0xff; ) {
    const marker = bytes[at + 1];
    if (marker === START_OF_SCAN) {
      if (!bytes.includes(Buffer.of(0xff, 0xd9), at))
        throw new InputError(`${path} is truncated: it has no end marker`);
      break;
    }
    const end = marker === 0xff ? at + 1 : at + 2 + bytes.readUInt16BE(at + 2);
    if (marker >= 0xc0 && marker <= 0xc2) {
      const [height, width] = [bytes.readUInt16BE(at + 5), bytes.readUInt16BE(at + 7)];
      checkImageSize(path, width, height);
      if (width * height > MOST_PIXELS_A_BYTE * bytes.length) {
        throw new InputError(`${path} is truncated: it is too short for ${width} × ${height} pixels`);
      }
    }
    if (marker === EXIF && bytes.toString("latin1", at + 4, at + 8) === "Exif") {
      orientation = orientationIn(bytes.subarray(at + 10, end));
    }
    at = end;
  }
  return orientation;
}

export async function decodeJpeg(path: string, bytes: Buffer): Promise<Image> {
  const orientation = readSegments(path, bytes);
  const { default: jpeg } = await import("jpeg-js");
  const options = {
    useTArray: true,
    formatAsRGBA: false,
    maxResolutionInMP: 25,
    maxMemoryUsageInMB: 1024,
  } as const;
  try {
    const { width, height, data } = jpeg.decode(bytes, options);
    checkImageSize(path, width, height);
    return turnUpright({ width, height, channels: 3, pixels: data }, orientation);
  } catch (error) {
    if (error instanceof InputError) throw error;
    // jpeg-js trips over some kinds of damage rather than naming them.
    const cause = error instanceof TypeError ? "it is damaged" : messageOf(error);
    throw new InputError(`${path} cannot be read as JPEG: ${cause}`);
  }
}
