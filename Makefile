# Each target installs what it needs into .venv, at the versions in constraints.txt.
# `make PINS=` takes the newest versions instead.
PYTHON ?= python3
PINS ?= --constraint constraints.txt
BIN := .venv/bin

.PHONY: case lab paper lessons students test test-oldest test-browser test-install test-slow lint docs benchmarks pins

case: .venv/core
	$(BIN)/mpsmop solve mianeh-tabriz --out results/mianeh-tabriz --picture

# The solvers compile in the background while JupyterLab opens.
lab: .venv/notebooks
	$(BIN)/python -c 'from mpsmop.solvers.solving import compile_all; compile_all()' &
	$(BIN)/jupyter lab notebooks/00-start-here.ipynb --ServerApp.root_dir=.

paper: .venv/notebooks
	$(BIN)/mpsmop reproduce

lessons: .venv/dev
	$(BIN)/mpsmop lessons --refresh

students: .venv/notebooks
	$(BIN)/mpsmop lessons --out results/students

test: .venv/dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile

# The same tests on the oldest versions that pyproject.toml allows. Those have wheels for Python 3.11 and 3.12.
test-oldest: .venv-oldest/dev
	.venv-oldest/bin/pytest --numprocesses 2 --dist loadfile

test-browser: .venv/dev
	$(BIN)/pytest -m browser

test-install: .venv/dev
	$(BIN)/pytest -m install

test-slow: .venv/dev
	$(BIN)/pytest --numprocesses 2 -m slow

# One searchable site, from the manual, the docstrings and the executed notebooks. A broken link fails it.
docs: .venv/dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . results/site
	@echo Open results/site/index.html

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/pytest --quiet tests/test_layout.py

# Installs what the scripts in benchmarks/ compare with.
benchmarks: .venv/benchmarks

pins: .venv/dev
	$(BIN)/pip freeze --exclude mpsmop > constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mpsmop needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/notebooks: EXTRAS = [notebooks,planners]
.venv/dev: EXTRAS = [notebooks,planners,dask,docs,dev]
.venv/benchmarks: EXTRAS = [benchmarks]
.venv/core .venv/notebooks .venv/dev .venv/benchmarks: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet $(PINS) --editable ".$(EXTRAS)"
	@touch .venv/core $@

.venv-oldest/dev: pyproject.toml constraints-oldest.txt
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/pip install --quiet --constraint constraints-oldest.txt --editable ".[notebooks,planners,dask,dev]"
	@touch $@
