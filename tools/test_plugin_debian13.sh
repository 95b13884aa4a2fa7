#!/bin/sh
# Run the plugin's tests on Debian 13's QGIS 3.40 and Python 3.13, in a chroot. It needs root.
set -eu
tools=$(dirname "$0")
root=${CHROOT:-/var/tmp/geodam-debian13}
[ "$(id -u)" -eq 0 ] || { echo "A chroot needs root. Run this with sudo." >&2; exit 2; }

if [ ! -f "$root/ready" ]; then
    command -v debootstrap >/dev/null || sh "$tools/apt_install.sh" debootstrap
    debootstrap --variant=minbase --include=ca-certificates trixie "$root" >/dev/null
    # The host's way of reaching packages, proxies and certificates included.
    for path in /etc/resolv.conf /etc/hosts /etc/pip.conf /etc/apt/apt.conf.d/*prox*; do
        [ ! -f "$path" ] || cp -L "$path" "$root$path"
    done
    chroot "$root" sh -ec 'apt-get update -qq; DEBIAN_FRONTEND=noninteractive apt-get install -y \
        -qq --no-install-recommends qgis python3-qgis python3-venv make procps xvfb xauth >/dev/null'
    cp -L /etc/ssl/certs/ca-certificates.crt "$root/etc/ssl/certs/"
    touch "$root/ready"
fi

mkdir -p "$root/geodam"
git ls-files -co --exclude-standard | tar -c -T - | tar -x -C "$root/geodam"
# The mounts are private, so they end with the tests.
exec unshare --mount sh -ec '
    mount -t proc proc "$0/proc"
    mount --rbind /dev "$0/dev"
    exec chroot "$0" env CI=1 PATH=/usr/bin:/bin make -C /geodam test-plugin' "$root"
