import { expect, test } from "vitest";
import { parsePreprocessing } from "../../src/data/preprocessing.ts";
import { applyPreprocessing, loadData } from "../../src/index.ts";
import { fresh, put } from "./helpers.ts";

test("a word that meant a missing value in training still does in a new file", async () => {
  const training = put(fresh("train.csv"), "size,label\n2,a\n-999,b\n4,a\n9,b\n");
  const { preprocessing } = await loadData(training, { na: ["-999"], test: 0, scaling: "none" });
  const stored = await parsePreprocessing(JSON.parse(JSON.stringify(preprocessing)));
  const { data } = await applyPreprocessing(stored, put(fresh("new.csv"), "size\n-999\n7\n"));
  expect([...data.inputs]).toEqual([4, 7]);
});
