#!/usr/bin/env bash
# Sets everything up, then runs ruff, mypy and pytest. Arguments go to pytest.
EXTRAS=fit,astromodels,test
# shellcheck source=scripts/setup.sh
source "$(dirname "$0")/setup.sh"

ruff check .
ruff format --check --quiet .
mypy
pytest "$@"
