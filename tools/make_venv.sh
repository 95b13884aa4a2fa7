#!/bin/sh
# Usage: make_venv.sh PYTHON FOLDER [venv options]
set -eu
python=$1 folder=$2
shift 2

if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))'; then
    echo "geodam needs Python 3.10 or later. Name one, as in: make PYTHON=python3.12" >&2
    exit 1
fi
# Debian and Ubuntu ship Python without the part that makes environments.
"$python" -c 'import ensurepip' 2>/dev/null || sh "$(dirname "$0")/apt_install.sh" python3-venv
"$python" -m venv "$@" "$folder"
