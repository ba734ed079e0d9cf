import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";
import { softwareAdapterEnvironment } from "./scripts/software-adapter.ts";

export default defineConfig({
  resolve: { alias: { axonlab: fileURLToPath(new URL("src/index.ts", import.meta.url)) } },
  test: {
    include: ["test/**/*.test.ts"],
    // Dawn works only on a process's main thread.
    pool: "forks",
    env: process.env.AXONLAB_TEST_GPU ? {} : softwareAdapterEnvironment(),
    maxWorkers: 2,
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
