#!/usr/bin/env bash
# The four nets of the attack study on the whole of MNIST, against ONNLab's published means.
set -euo pipefail
npx vitest run -c vitest.system.config.ts test/attacks/study.system.ts
