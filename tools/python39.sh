#!/bin/sh
# Print the path of a real Python 3.9, as many builds of QGIS have, installing one if need be.
set -eu
own=$PWD/.venv-39
uv() { UV_PYTHON_INSTALL_DIR=$own .venv/bin/uv "$@"; }

[ ! -x "$own/bin/python3.9" ] || exec echo "$own/bin/python3.9"
PYENV_VERSION=3.9 uv python find --system --no-project 3.9 2>/dev/null && exit
if command -v micromamba >/dev/null; then
    micromamba create --yes --quiet --prefix "$own" --channel conda-forge python=3.9 pip >&2
    exec echo "$own/bin/python3.9"
fi
if ! uv python install --no-bin 3.9 >&2; then
    echo "The plugin's tests need a Python 3.9. Install one, and name it in PYTHON39." >&2
    exit 1
fi
uv python find --system --no-project 3.9
