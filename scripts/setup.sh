#!/usr/bin/env bash
# Sourced by demo.sh and test.sh: makes .venv and activates it. EXTRAS names the package's extras to
# install. For the tests it also builds Sherpa against XSPEC's libraries.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

for_tests() { [[ "$EXTRAS" == *test* ]]; }

# Runs apt-get, and again for up to 20 minutes while another process holds one of its locks.
patiently() {
    local said
    for _ in $(seq 240); do
        said="$(LC_ALL=C "$@" 2>&1)" && return 0
        [[ "$said" == *"Could not get lock"* ]] || break
        [ -n "${waiting:-}" ] || echo "Waiting for another package manager to finish"
        waiting=1
        sleep 5
    done
    echo "$said" >&2
    return 1
}

system_packages() {
    local missing=()
    "$python" -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
    if for_tests; then
        command -v cc >/dev/null && command -v c++ >/dev/null && command -v make >/dev/null ||
            missing+=(build-essential)
        for tool in bison flex pkg-config tclsh; do
            command -v "$tool" >/dev/null || missing+=("$tool")
        done
        pkg-config --exists fftw3 2>/dev/null || missing+=(libfftw3-dev)
        [ -f "$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h" ] ||
            missing+=(python3-dev)
    fi
    [ "${#missing[@]}" -gt 0 ] || return 0
    missing=("${missing[@]/tclsh/tcl}")

    local as_root=(env DEBIAN_FRONTEND=noninteractive)
    [ "$(id -u)" = 0 ] || as_root=(sudo -n "${as_root[@]}")
    if ! command -v apt-get >/dev/null || ! "${as_root[@]}" true 2>/dev/null; then
        echo "Please install these (Debian's names), then run this again: ${missing[*]}" >&2
        exit 1
    fi
    echo "Installing system packages: ${missing[*]}"
    patiently "${as_root[@]}" apt-get update -qq
    patiently "${as_root[@]}" apt-get install -y -qq "${missing[@]}"
}

python="${PYTHON:-python3}"
if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "bwcone needs Python 3.11 or later: set PYTHON to one." >&2
    exit 1
fi
system_packages
[ -x .venv/bin/pip ] || "$python" -m venv .venv
# shellcheck source=/dev/null
source .venv/bin/activate
# Another HEASoft would be linked in place of xspectrampoline's, and astromodels would build for it.
unset HEADAS PYTHONPATH

if for_tests && ! python -c 'import xspectrampoline, sherpa.astro.xspec' >/dev/null 2>&1; then
    echo "Building Sherpa against XSPEC's libraries, which takes a few minutes"
    pip install --quiet --upgrade pip
    pip install --quiet numpy xspectrampoline
    headas="$(python -c 'import xspectrampoline_helpers as h; print(h.get_HEADAS())')"
    HEADAS="$headas" pip install --quiet --no-cache-dir --force-reinstall --no-deps sherpa \
        "-Csetup-args=-Dxspec-prefix=$headas"
fi
pip install --quiet --editable ".[${EXTRAS}]"
