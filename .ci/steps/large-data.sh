#!/usr/bin/env bash
# MNIST as a 110 MB CSV and at ten times that, Fashion-MNIST, Python's reading of our files, and longer fuzzing.
# It needs 2 GB each of memory and temporary disk space.
set -euo pipefail
.ci/apt dataset-fashion-mnist python3-numpy python3-pil
npx vitest run -c vitest.system.config.ts test/data/large.system.ts
FUZZ_RUNS=300 npx vitest run test/data/hostile.test.ts test/data/save.test.ts test/data/text.test.ts
