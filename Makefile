PYTHON ?= python3
# On a cluster with its own MPI: make install EXTRAS=dev
EXTRAS ?= mpich,dev
STUDY ?= grunfeld
BIN := .venv/bin
# To run the tests in one process: make test WORKERS=0
WORKERS ?= auto
PYTEST := $(BIN)/pytest --numprocesses=$(WORKERS)

# The tests start hundreds of processes, and each would compile the package's Python again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run install test test-slow test-all lint reference docs

run: install
	$(BIN)/panelboot run $(STUDY)

install: .venv/installed

test: install
	$(PYTEST) -m "not slow" --durations=5

test-slow: install
	$(PYTEST) -m slow --durations=10

test-all: install
	$(PYTEST) --durations=15

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy src
	$(BIN)/lint-imports

reference: install
	$(BIN)/python docs/tools/write_reference.py

# From nothing each time, since Sphinx does not repeat the warnings of a page that has not changed.
docs: reference
	rm -rf build/site build/doctrees
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[$(EXTRAS)]"
	touch $@
