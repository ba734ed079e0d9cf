/** A picture in memory, and the changes that make pictures of a data set alike. */
import { InputError } from "../../support/errors.ts";
import { checkLimit, LIMITS } from "../limits.ts";

/** Rows from the top; a colour pixel is three bytes: red, green, blue. */
export interface Image {
  readonly width: number;
  readonly height: number;
  readonly channels: 1 | 3;
  readonly pixels: Uint8Array;
}

export function checkImageSize(path: string, width: number, height: number): void {
  if (!(width > 0 && height > 0))
    throw new InputError(`${path} is damaged: its size is ${width} × ${height}`);
  checkLimit(`${path} declares`, width * height, "pixels", LIMITS.imagePixels);
}

/** Lays transparent pixels on white, as viewers do. */
export function fromRgba(width: number, height: number, rgba: Uint8Array): Image {
  const pixels = new Uint8Array(width * height * 3);
  for (let i = 0; i < width * height; i++) {
    const opacity = rgba[4 * i + 3] / 255;
    for (let c = 0; c < 3; c++)
      pixels[3 * i + c] = Math.round(rgba[4 * i + c] * opacity + 255 * (1 - opacity));
  }
  return { width, height, channels: 3, pixels };
}

export function isGray({ channels, pixels }: Image): boolean {
  for (let i = 0; channels === 3 && i < pixels.length; i += 3) {
    if (pixels[i] !== pixels[i + 1] || pixels[i] !== pixels[i + 2]) return false;
  }
  return true;
}

/** Colour becomes grey by the luma weights of ITU-R BT.601. */
export function withChannels(image: Image, channels: 1 | 3): Image {
  if (image.channels === channels) return image;
  const from = image.pixels;
  const pixels = new Uint8Array(image.width * image.height * channels);
  for (let i = 0; i < pixels.length; i++) {
    pixels[i] =
      channels === 3
        ? from[Math.floor(i / 3)]
        : Math.round(0.299 * from[3 * i] + 0.587 * from[3 * i + 1] + 0.114 * from[3 * i + 2]);
  }
  return { ...image, channels, pixels };
}

/** Each new pixel is the mean of the area that it covers. */
export function resize(image: Image, width: number, height: number): Image {
  if (image.width === width && image.height === height) return image;
  const { channels } = image;
  const [across, down] = [image.width / width, image.height / height];
  const pixels = new Uint8Array(width * height * channels);
  for (let i = 0; i < pixels.length; i++) {
    const left = (Math.floor(i / channels) % width) * across;
    const top = Math.floor(i / channels / width) * down;
    let sum = 0;
    for (let y = Math.floor(top); y < Math.min(top + down, image.height); y++) {
      const rowShare = Math.min(y + 1, top + down) - Math.max(y, top);
      for (let x = Math.floor(left); x < Math.min(left + across, image.width); x++) {
        const share = rowShare * (Math.min(x + 1, left + across) - Math.max(x, left));
        sum += share * image.pixels[(y * image.width + x) * channels + (i % channels)];
      }
    }
    pixels[i] = Math.round(sum / (across * down));
  }
  return { width, height, channels, pixels };
}

/** Applies an EXIF orientation, from 1 (upright) to 8. */
export function turnUpright(image: Image, orientation: number): Image {
  if (orientation < 2 || orientation > 8) return image;
  const { channels } = image;
  const swapped = orientation >= 5;
  const [width, height] = swapped ? [image.height, image.width] : [image.width, image.height];
  const [mirrorX, mirrorY] = [[2, 3, 7, 8].includes(orientation), [3, 4, 6, 7].includes(orientation)];
  const pixels = new Uint8Array(image.pixels.length);
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const across = swapped ? y : x;
      const down = swapped ? x : y;
      const from =
        (mirrorY ? image.height - 1 - down : down) * image.width +
        (mirrorX ? image.width - 1 - across : across);
      for (let c = 0; c < channels; c++)
        pixels[(y * width + x) * channels + c] = image.pixels[from * channels + c];
    }
  }
  return { width, height, channels, pixels };
}
