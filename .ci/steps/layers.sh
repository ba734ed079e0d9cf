#!/usr/bin/env bash
# Every layer against PyTorch's results on all four back ends, and the memory that a large convolution takes.
set -euo pipefail
command -v cc >/dev/null || .ci/apt gcc libc6-dev
npx vitest run -c vitest.system.config.ts test/layers/backends.system.ts test/layers/memory.system.ts
