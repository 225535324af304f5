# `make run` and `make test` need nothing done beforehand.
# A distribution's Python is built with profile-guided optimisation, and starts a fifth sooner than pyenv's.
PYTHON ?= $(shell /usr/bin/python3 -c 'import tomllib' 2>/dev/null && echo /usr/bin/python3 || echo python3)
PLUGIN ?=
ARGS ?=
# Where `make run` serves the page: 0.0.0.0:PORT for a phone. Two plugins must not want one port.
WEB ?= $(if $(PLUGIN),,8440)
BIN := .venv/bin
# Tests can run side by side only where each gets a /dev/shm of its own.
TEST_JOBS ?= $(shell unshare --mount true 2>/dev/null && echo 5 || echo 0)

NATIVE := $(shell find shm lv2 clap dsp_worker ui_proc examples -name '*.[ch]' -o -name '*.cdef')
RECIPE := pyproject.toml setup.py tools/extensions.py tools/bundles.py

.PHONY: run test test-fast lint test-packages bench-packages clean

run: .venv/built
	@tools/install-packages run
	$(BIN)/luma-supervise $(if $(PLUGIN),"$(PLUGIN)",examples/first-run.toml --hints) $(WEB:%=--web %) $(ARGS)

test: node_modules/.package-lock.json
	@tools/install-packages build
	@$(MAKE) --no-print-directory --jobs 2 --output-sync lint test-packages
	$(BIN)/pytest -n $(TEST_JOBS) $(ARGS)

test-fast: .venv/built .venv/tools
	@tools/install-packages run test
	$(BIN)/pytest -m 'not server' $(ARGS)

lint: .venv/built .venv/tools node_modules/.package-lock.json
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python tools/check_c.py
	$(BIN)/python tools/check_layout.py
	@mkdir -p build/mypy && ln -sfn ../.. build/mypy/luma_supervise
	$(BIN)/mypy
	PYTHONPATH=build/mypy $(BIN)/lint-imports --no-cache --no-logo
	node_modules/.bin/biome check --error-on-warnings
	node_modules/.bin/tsc

test-packages:
	@tools/install-packages run test

bench-packages: .venv/built .venv/tools
	@tools/install-packages run test bench

.venv/built: $(RECIPE) $(NATIVE)
	@tools/install-packages build
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[panel,web]'
	@$(BIN)/python -m compileall -q *.py common shm lv2 clap dsp_worker ui_proc supervisor
	@touch $@

.venv/tools: pyproject.toml | .venv/built
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@

node_modules/.package-lock.json: package-lock.json
	@command -v npm >/dev/null || tools/install-packages lint
	npm ci --ignore-scripts --no-audit --no-fund
	@touch $@

clean:
	rm -rf .venv node_modules build dist *.egg-info
	find . -name '*.so' -delete
