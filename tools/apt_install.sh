#!/bin/sh
# Install Debian or Ubuntu packages, or say why that cannot be done.
set -eu
if ! command -v apt-get >/dev/null; then
    echo "Cannot install $*: this system has no apt-get." >&2
    exit 1
fi
as_root=
if [ "$(id -u)" -ne 0 ]; then
    if [ -t 0 ]; then as_root=sudo; else as_root="sudo -n"; fi
    if ! $as_root true 2>/dev/null; then
        echo "Cannot install $*: that needs root. Run: sudo apt-get install $*" >&2
        exit 1
    fi
fi
echo "Installing $*"
$as_root apt-get update -qq
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
