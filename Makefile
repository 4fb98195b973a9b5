# Each target creates the environment and installs what it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint requirements-dev.txt --editable
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

.PHONY: run test test-slow lint benchmarks

# Pass settings as in: make run ARGS='system=support'
run: $(VENV)/.has-base
	$(BIN)/sactfw $(ARGS)

test: $(VENV)/.has-test
	$(ONE_THREAD) $(BIN)/pytest --numprocesses 2 $(ARGS)

# Clusters, servers, installs, the docs' examples and the tests that take many fits.
# Needs chromium, pdftotext and PostgreSQL.
test-slow: $(VENV)/.has-dev
	$(ONE_THREAD) $(BIN)/pytest --numprocesses 2 --dist loadfile -m slow $(ARGS)

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

# As in: make benchmarks ARGS=services, and then ARGS=page
benchmarks: $(VENV)/.has-test
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-base: pyproject.toml requirements-dev.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/.has-test: pyproject.toml requirements-dev.txt | $(BIN)/python
	$(INSTALL) '.[rl,test]'
	touch $@ $(VENV)/.has-base

$(VENV)/.has-dev: pyproject.toml requirements-dev.txt | $(BIN)/python
	$(INSTALL) '.[rl,test,dev,joblib,ray,slurm]'
	touch $@ $(VENV)/.has-test $(VENV)/.has-base
