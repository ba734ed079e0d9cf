import { expect, test } from "vitest";
import { createProgram } from "../../src/cli/program.ts";
import { declaredSurface, describeCommand, leafCommands } from "./surface.ts";

const { exported, mentioned } = declaredSurface();
const commands = leafCommands(createProgram());

const listing = (declarations) =>
  declarations
    .map(({ name, code }) => `${name}\0${code}`)
    .sort()
    .map((entry) => entry.split("\0")[1]);

// A difference here is either an addition (record it with `npm run surface`) or a broken promise.
test("the exports and flags are those on record", async () => {
  const parts = [
    "# Commands",
    ...commands.map(describeCommand).sort(),
    "# Exports",
    ...listing(exported),
    "# Types that the exports mention",
    ...listing(mentioned),
  ];
  await expect(`${parts.join("\n\n")}\n`).toMatchFileSnapshot("../../public-surface.txt");
});

test("every export is documented where an editor shows it", () => {
  expect(exported.length).toBeGreaterThan(100);
  expect(exported.filter(({ documented }) => !documented).map(({ name }) => name)).toEqual([]);
});

test.each(commands.map((command) => [command.name(), command]))(
  "the help of %s has an example",
  (_, command) => {
    const written = [];
    command.configureOutput({ writeOut: (text) => written.push(text) }).outputHelp();
    expect(written.join("")).toMatch(/Examples?:\n.*axonlab /);
  },
);
