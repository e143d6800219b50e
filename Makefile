PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install demo test lint openapi bench bench-feeds bench-peer soak validate

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "quakeloss needs Python 3.11 or later; set PYTHON=")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/quakeloss demo $(ARGS)

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder $(ARGS)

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

bench-peer: install
	$(BIN)/python -m benchmarks.openquake

soak: install
	$(BIN)/python -m benchmarks.soak $(ARGS)

validate: install
	$(BIN)/python -m benchmarks.northridge
	$(BIN)/python -m benchmarks.calibration $(ARGS)
