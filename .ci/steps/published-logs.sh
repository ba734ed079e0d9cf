#!/usr/bin/env bash
# ONNLab's own logs give its published figures. They are not ours to ship, so ONNLAB_LOGS names their folder.
set -euo pipefail
export ONNLAB_LOGS="${ONNLAB_LOGS:-../shared/reference/published-logs}"
if [ ! -d "$ONNLAB_LOGS" ]; then
  echo "skipped: there is no folder $ONNLAB_LOGS; set ONNLAB_LOGS to ONNLab's mnist-results/raw_data"
  exit 0
fi
npx vitest run -c vitest.system.config.ts test/analysis/published-logs.system.ts
