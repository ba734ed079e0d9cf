#!/usr/bin/env bash
# Every case of the benchmark computes the same losses as PyTorch and TensorFlow.js. Nothing is timed.
set -euo pipefail
.ci/apt gcc libc6-dev python3-torch python3-numpy libopenblas0-pthread
npm run -s bench -- --check
