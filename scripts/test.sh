#!/usr/bin/env bash
# Sets everything up, then runs ruff, mypy, the manual's build and pytest, which gets the arguments.
EXTRAS=fit,astromodels,docs,test
# shellcheck source=scripts/setup.sh
source "$(dirname "$0")/setup.sh"

ruff check .
ruff format --check --quiet .
mypy
[ $# -gt 0 ] || sphinx-build -M html docs build/docs -W --keep-going --quiet
pytest "$@"
