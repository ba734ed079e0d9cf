import { defineConfig } from "vitest/config";
import base from "./vitest.config.ts";

// Tests that need system packages or minutes. The scripts in .ci/steps run them.
export default defineConfig({
  ...base,
  test: { ...base.test, include: ["test/**/*.system.ts"], testTimeout: 900_000 },
});
