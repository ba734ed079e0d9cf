#!/usr/bin/env bash
# Finding and loading users' experiment files, sound and faulty. Each case starts the command line anew.
set -euo pipefail
npx vitest run -c vitest.system.config.ts test/study/files.system.ts
