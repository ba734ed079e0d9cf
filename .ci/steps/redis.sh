#!/usr/bin/env bash
# Studies over a queue. The tests start their own Redis on loopback.
set -euo pipefail
.ci/apt redis-server
npx vitest run -c vitest.system.config.ts test/study/queue.system.ts
