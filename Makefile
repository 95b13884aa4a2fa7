PYTHON ?= python3
BIN := .venv/bin
# Or each of the hundreds of processes that the tests start would compile its imports anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup demo pictures browser test test-library test-plugin test-plugin-debian13 phrases models lint zip wheels check-wheels docs bench validate sample-data clean

setup: .venv/ready

.venv/ready: pyproject.toml
	sh tools/make_venv.sh $(PYTHON) .venv
	sh tools/install.sh $(BIN)/python
	touch $@

demo: setup
	$(BIN)/geodam run sample_data/dam_break/study.toml --output-dir results/dam
	@echo
	$(BIN)/geodam run sample_data/earthquake/study.toml --output-dir results/earthquake

pictures: demo
	$(BIN)/python tools/readme_pictures.py

# Side by side, since installing and testing QGIS leave a core idle.
test: setup browser
	$(MAKE) -j2 -k $(if $(filter output-sync,$(.FEATURES)),--output-sync) test-library test-plugin

# The tests fill the cores already, and threads that wait for one another would spin.
test-library test-plugin: export NUMBA_NUM_THREADS = 1
test-library test-plugin: export OPENBLAS_NUM_THREADS = 1

# For the report's tests, which are skipped without one, and fail if CI is set.
browser:
	@command -v "$${CHROMIUM:-chromium}" >/dev/null || command -v chromium-browser >/dev/null || \
	    command -v google-chrome >/dev/null || sh tools/apt_install.sh chromium || true

# It yields to the plugin's tests, which run one at a time and would else end last, on one core.
test-library: setup browser
	nice -n 5 $(BIN)/python -m pytest -n 2 --dist worksteal -q

test-plugin: zip
	sh tools/test_plugin.sh

test-plugin-debian13:
	sh tools/test_plugin_debian13.sh

phrases: setup
	$(BIN)/python tools/phrases.py $(NEW)

models: zip
	QT_QPA_PLATFORM=offscreen $${QGIS_PYTHON:-/usr/bin/python3} tools/write_models.py

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo --no-cache
	$(BIN)/bandit --quiet --recursive --severity-level medium geodam plugin

zip: setup
	$(BIN)/python -m tools.build_zip --email="$(PLUGIN_EMAIL)" --repository="$(PLUGIN_REPOSITORY)" \
	    --tracker="$(PLUGIN_TRACKER)" --homepage="$(PLUGIN_HOMEPAGE)"

wheels: setup
	$(BIN)/python -m tools.wheels $(or $(SYSTEM),windows) $(FOR_PYTHON:%=--python=%) $(MACOS:%=--macos=%)

check-wheels: setup
	$(BIN)/python -m tools.wheels

docs: setup
	$(BIN)/python tools/write_reference.py

bench: setup
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	$(BIN)/python benchmarks $(ONLY)

validate: setup
	@test -d "$(DATA)" || { echo "Say where the public data is: make validate DATA=folder"; exit 2; }
	$(BIN)/python validation "$(DATA)" $(ONLY)

sample-data: setup
	$(BIN)/python sample_data/make

clean:
	rm -rf .venv .venv-qgis dist results
