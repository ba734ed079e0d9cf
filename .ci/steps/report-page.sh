#!/usr/bin/env bash
# The report in headless Chromium: names stay text, plots can be saved, no console message, no request.
set -euo pipefail
.ci/apt chromium fonts-liberation
npx vitest run -c vitest.system.config.ts test/analysis/report-page.system.ts
