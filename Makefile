PYTHON ?= python3
# On a cluster with its own MPI: make install EXTRAS=dev
EXTRAS ?= mpich,dev
STUDY ?= grunfeld
BIN := .venv/bin

.PHONY: run install test test-slow lint

run: install
	$(BIN)/panelboot run $(STUDY)

install: .venv/installed

test: install
	$(BIN)/pytest -m "not slow" --durations=5

test-slow: install
	$(BIN)/pytest -m slow --durations=10

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy src
	$(BIN)/lint-imports

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[$(EXTRAS)]"
	touch $@
