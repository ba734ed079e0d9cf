import { population } from "axonlab";
import { expect, test } from "vitest";
import { describeBackends } from "../support/backends.ts";
import { halfTents } from "./helpers.ts";

describeBackends(
  "a population of selectors",
  (backend) => {
    test("runs edge by edge, and leaves the device waiting for no one", async () => {
      const engines = await population([1, 2], async () => (await halfTents()).guider.backend, { backend });
      expect(engines).toEqual(["edge-by-edge", "edge-by-edge"]);
    });
  },
  ["webgpu"],
);
