# Paths stay relative, so that the checkout may lie under a path with spaces.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
LOCK := $(BIN)/uv pip compile --quiet --universal --generate-hashes --no-header --no-annotate --python-version 3.11
RELEASED := protos/released.binpb.gz
PROTOS := $(wildcard protos/perdure/v1/*.proto)

.PHONY: install protos demo demo-lab serve test test-slow lint format bench lock freeze-contracts

install: .venv/installed-base protos

protos: .venv/generated

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Perdure needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/installed-%: requirements/%.txt pyproject.toml | $(BIN)/python
	$(PIP) install --require-hashes --no-deps -r $<
	$(PIP) install --no-deps --no-build-isolation --editable .
	@touch $@

.venv/generated: .venv/installed-base $(PROTOS) scripts/generate_protos.py
	$(BIN)/python scripts/generate_protos.py
	@touch $@

demo: install
	$(BIN)/python examples/demo.py

demo-lab: install
	$(BIN)/python examples/demo_lab.py

serve: install
	$(BIN)/perdure serve

test: install .venv/installed-dev
	$(BIN)/python -m pytest -n auto --dist loadfile

test-slow: install .venv/installed-dev
	$(BIN)/python -m pytest -m slow

lint: install .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	$(BIN)/buf format --diff --exit-code protos
	$(BIN)/python scripts/check_breaking.py $(RELEASED)
	$(BIN)/python scripts/api_reference.py --check

format: install .venv/installed-dev
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .
	$(BIN)/buf format --write protos
	$(BIN)/python scripts/api_reference.py

# At a release: from now on `make lint` refuses any change that breaks the contracts as they stand.
freeze-contracts: lint
	$(BIN)/buf build protos --exclude-imports --exclude-source-info --output $(RELEASED)

# `make bench ONLY=ror` runs one file of benchmarks/.
bench: install .venv/installed-bench
	$(BIN)/python -m benchmarks $(ONLY)

# Each smaller lock is held to the versions of the largest.
lock: .venv/installed-dev
	$(LOCK) pyproject.toml --all-extras --group build --group dev --group bench -o requirements/bench.txt
	$(LOCK) pyproject.toml --all-extras --group build --group dev -c requirements/bench.txt -o requirements/dev.txt
	$(LOCK) pyproject.toml --group build -c requirements/bench.txt -o requirements/base.txt
	$(LOCK) pyproject.toml --extra dask -c requirements/bench.txt -o requirements/image.txt
