/** The report in a real browser. CHROMIUM names the program, if it is not Debian's. */
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import puppeteer from "puppeteer-core";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { writeStudyReport } from "../../src/analysis/study.ts";
import { AWKWARD_NAMES, scratch, writeStudy } from "./helpers.ts";

let browser;
let page;
let address;
const complaints = [];
const requests = [];

beforeAll(async () => {
  address = pathToFileURL(await writeStudyReport(writeStudy("study", AWKWARD_NAMES, 8))).href;
  browser = await puppeteer.launch({
    executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium",
    args: ["--no-sandbox"],
    downloadBehavior: { policy: "allow", downloadPath: scratch },
  });
  page = await browser.newPage();
  page.on("console", (message) => complaints.push(message.text()));
  page.on("pageerror", (error) => complaints.push(error.message));
  page.on("dialog", (dialog) => complaints.push("a script ran") && dialog.dismiss());
  page.on("request", (request) => requests.push(request.url()));
  await page.goto(address);
});

afterAll(() => browser?.close());

async function save(format) {
  const path = join(scratch, `success.${format}`);
  await page.click(`figure[data-name="success"] [data-save="${format}"]`);
  await vi.waitFor(() => expect(existsSync(path)).toBe(true), { timeout: 30_000 });
  return readFileSync(path);
}

test("every name is shown as text, in the tables and in each plot", async () => {
  const places = await page.$$eval("#section-1, figure svg", (all) => all.map((place) => place.textContent));
  expect(places).toHaveLength(4);
  for (const text of places) {
    for (const name of AWKWARD_NAMES) expect(text).toContain(name.replace("\t", "\\t"));
  }
  expect(await page.evaluate(() => document.scripts.length)).toBe(1);
});

test("a plot is saved as well-formed SVG", async () => {
  const parsed = await page.evaluate((text) => {
    const image = new DOMParser().parseFromString(text, "image/svg+xml");
    return { errors: image.querySelectorAll("parsererror").length, text: image.documentElement.textContent };
  }, (await save("svg")).toString());
  expect(parsed).toEqual({ errors: 0, text: expect.stringContaining("all 8 runs: 100") });
});

test("a plot is saved as a PNG that shows it", async () => {
  const { width, coloured } = await page.evaluate(
    async (base64) => {
      const image = Object.assign(new Image(), { src: `data:image/png;base64,${base64}` });
      await image.decode();
      const context = new OffscreenCanvas(image.width, image.height).getContext("2d");
      context.drawImage(image, 0, 0);
      const { data } = context.getImageData(0, 0, image.width, image.height);
      const reddish = data.filter((red, i) => i % 4 === 0 && red > data[i + 2] + 20);
      return { width: image.width, coloured: reddish.length / (data.length / 4) };
    },
    (await save("png")).toString("base64"),
  );
  expect(width).toBeGreaterThan(2000);
  expect(coloured).toBeGreaterThan(0.01);
});

test("it fits a phone's width", async () => {
  await page.setViewport({ width: 390, height: 800 });
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(390);
});

test("all that made no console message and no request", () => {
  expect(complaints).toEqual([]);
  expect(requests.filter((url) => !url.startsWith("data:"))).toEqual([address]);
});
