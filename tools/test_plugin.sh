#!/bin/sh
# Run the plugin's tests on the system's QGIS, installing it first if need be.
set -eu
tools=$(dirname "$0")
python=${QGIS_PYTHON:-/usr/bin/python3}
export QT_QPA_PLATFORM=offscreen

has_qgis() {
    "$python" -c 'import qgis.core' 2>/dev/null && command -v qgis_process >/dev/null &&
        command -v xvfb-run >/dev/null
}

if ! has_qgis && ! { sh "$tools/apt_install.sh" qgis python3-qgis procps xvfb xauth && has_qgis; }; then
    echo "QGIS is missing and could not be installed, so the plugin was NOT tested." >&2
    echo "Install QGIS and Xvfb, and name QGIS's Python in QGIS_PYTHON if that is not $python." >&2
    # That is no way for CI to pass.
    [ -z "${CI:-}" ] && exit 0
    exit 1
fi

if [ ! -f .venv-qgis/ready ]; then
    sh "$tools/make_venv.sh" "$python" .venv-qgis --system-site-packages --without-pip
    # The last pytest-qgis that promises QGIS 3.22.
    .venv/bin/python -m pip --python .venv-qgis/bin/python install --quiet --no-compile \
        "pytest>=8,<9" "pytest-qgis==2.1.*"
    touch .venv-qgis/ready
fi
PYTHON39=${PYTHON39:-$(sh "$tools/python39.sh")}
export PYTHON39
exec .venv-qgis/bin/python -m pytest -q -c tests/plugin/pytest.ini tests/plugin "$@"
