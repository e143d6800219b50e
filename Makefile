PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

.PHONY: install demo test test-slow test-mixes test-docker test-oldest lint openapi bench bench-feeds bench-market bench-neighbours bench-peer bench-reinsurance bench-values soak failover fit validate

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "quakeloss needs Python 3.11 or later; set PYTHON=")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/quakeloss demo $(ARGS)

test: install
	@# Tests start hundreds of processes, which would each compile the source where Python may not cache it.
	$(BIN)/python -m compileall -q service
	$(PYTEST) -m "not slow and not every_mix" $(ARGS)

test-slow: install
	$(BIN)/python -m compileall -q service
	$(PYTEST) -m slow $(ARGS) || [ $$? = 5 ] # pytest's status when no test is selected

# Every mix of features. `make test` has every pair of them.
test-mixes: install
	$(PYTEST) -m every_mix $(ARGS)

# Builds the image and runs the Compose file's services, with no Docker engine.
test-docker: install
	$(BIN)/pip install --quiet --requirement docker/tests/requirements.txt
	docker/tests/run $(BIN)/pytest $(ARGS)

# A sample that uses every dependency, on the oldest versions that pyproject.toml allows.
TESTS ?= tests/formats/test_cases.py tests/service/test_spatial.py tests/system/test_client.py \
	tests/system/test_serve.py::test_estimate_needs_no_server tests/service/test_problems.py tests/service/test_schema.py

.venv-oldest/.installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-oldest
	$(PYTHON) .ci/floors.py > .venv-oldest/floors.txt
	.venv-oldest/bin/pip install --quiet --constraint .venv-oldest/floors.txt --editable . \
		hypothesis pytest pytest-xdist pyyaml xlsxwriter
	touch $@

test-oldest: .venv-oldest/.installed
	.venv-oldest/bin/pytest --numprocesses 2 --dist loadfile $(TESTS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

openapi: install
	$(BIN)/quakeloss openapi > openapi/openapi.json

bench: install
	$(BIN)/python -m benchmarks.speed $(ARGS)

bench-feeds: install
	$(BIN)/python -m benchmarks.feeds $(ARGS)

bench-market: install
	$(BIN)/python -m benchmarks.market $(ARGS)

bench-neighbours: install
	$(BIN)/python -m benchmarks.neighbours $(ARGS)

bench-reinsurance: install
	$(BIN)/python -m benchmarks.reinsurance $(ARGS)

bench-values: install
	$(BIN)/python -m benchmarks.value_spread $(ARGS)

bench-peer: install
	$(BIN)/python -m benchmarks.openquake

soak: install
	$(BIN)/python -m benchmarks.soak $(ARGS)

failover: install
	$(BIN)/python -m benchmarks.failover $(ARGS)

fit: install
	$(BIN)/python -m benchmarks.fit

validate: install
	$(BIN)/python -m benchmarks.real_earthquakes
	$(BIN)/python -m benchmarks.northridge
	$(BIN)/python -m benchmarks.steadiness
	$(BIN)/python -m benchmarks.weeks_ahead
	$(BIN)/python -m benchmarks.calibration $(ARGS)
