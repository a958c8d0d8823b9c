PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest

.PHONY: help install demo lint format test test-postgres test-kafka docs soak bench

help: ## List the targets
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | sed -E 's/:.*## /\t/'

-include deploy/check.mk tests/upgrade/upgrade.mk benchmarks/schedule/bench.mk

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check uv

# --inexact, because uv itself lives in the environment that it manages.
SYNC := $(BIN)/uv sync --quiet --frozen --inexact --compile-bytecode

.venv/.runtime: pyproject.toml uv.lock | $(BIN)/uv
	$(SYNC) --no-dev
	@touch $@

.venv/.dev: pyproject.toml uv.lock | $(BIN)/uv
	$(SYNC)
	@touch $@ .venv/.runtime

install: .venv/.runtime ## Install skyrank into .venv

demo: install ## Run the whole system on generated data
	@$(BIN)/skyrank demo

lint: .venv/.dev ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

format: .venv/.dev ## Reformat the code
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

test: lint ## Install, lint, type-check and test
	$(PYTEST) -n 3 --dist worksteal

test-postgres: .venv/.dev ## The same tests on another PostgreSQL: make test-postgres PG=/path/to/bin
	SKYRANK_TEST_POSTGRES=$(PG) $(PYTEST) -n 3 --dist worksteal

test-kafka: .venv/.dev ## The tests that need a broker, on the one at $SKYRANK_TEST_KAFKA
	$(PYTEST) -m kafka

docs: .venv/.dev ## Write the parts of the manual that come from the code
	$(BIN)/python -m docs.generate

soak: .venv/.dev ## The long forms of the crash, outage and endurance tests
	SKYRANK_TEST_SOAK=1 $(PYTEST) --timeout 3600 -s tests/soak

bench: .venv/.dev ## Time one alert beside the usual tools
	$(BIN)/python -m benchmarks.alerts
