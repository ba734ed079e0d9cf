#!/usr/bin/env bash
# ReLU-64 and iReLU-32 on the whole of MNIST, against ONNLab's published accuracy.
set -euo pipefail
npx vitest run -c vitest.system.config.ts test/onnlab/published.system.ts
