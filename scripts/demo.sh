#!/usr/bin/env bash
# Sets everything up, simulates Her X-1, and fits it from a wrong start. Writes into demo/.
EXTRAS=fit
# shellcheck source=scripts/setup.sh
source "$(dirname "$0")/setup.sh"

bwcone simulate her-x-1 --out demo --overwrite
bwcone fit examples/her-x-1-simulated.toml --data-dir demo --out demo --overwrite
python - <<'PYTHON'
from bwcone import HER_X1
from bwcone.fitting import load_result

result = load_result("demo")
print(f"\n{'':9}{'truth':>9}{'recovered':>11}   90% interval")
for name, found in result.intervals.items():
    truth, value = getattr(HER_X1, name), result.parameters[name]
    print(f"{name:9}{truth:9.4g}{value:11.4g}   {found['low']:.4g} to {found['high']:.4g}")
PYTHON

if [ -t 1 ] && [ -n "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ] && command -v xdg-open >/dev/null; then
    xdg-open demo/fit.png >/dev/null 2>&1 &
elif [ -t 1 ] && [ "$(uname)" = Darwin ]; then
    open demo/fit.png
fi
printf '\nThe plot is demo/fit.png. To use the bwcone command: source .venv/bin/activate\n'
