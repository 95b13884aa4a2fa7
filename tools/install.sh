#!/bin/sh
# Install geodam and its tools into the environment of the given Python.
set -eu
python=$1
pip() { "$python" -m pip install --quiet --no-compile "$@"; }

with_uv() {
    pip --only-binary :all: "$(grep -o 'uv==[0-9.]*' pyproject.toml)" &&
        UV_SYSTEM_CERTS=1 "$python" -m uv pip install --quiet --python "$python" "$@"
}

# uv takes a sixth of pip's time, but does not read pip's settings, which may name another index.
if "$python" -m pip config list | grep -q '\.index-url=' || ! with_uv --editable ".[dev]"; then
    pip --editable ".[dev]"
fi
