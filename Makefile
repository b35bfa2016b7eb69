# Each target installs what it needs into .venv, at the versions in constraints.txt.
# `make PINS=` takes the newest versions instead.
PYTHON ?= python3
PINS ?= --constraint constraints.txt
BIN := .venv/bin

.PHONY: case lab paper test test-browser test-install lint pins

case: .venv/core
	$(BIN)/mpsmop solve mianeh-tabriz --out results/mianeh-tabriz --picture

lab: .venv/notebooks
	$(BIN)/jupyter lab notebooks/00-start-here.ipynb --ServerApp.root_dir=.

paper: .venv/notebooks
	$(BIN)/mpsmop reproduce

test: .venv/dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile

test-browser: .venv/dev
	$(BIN)/pytest -m browser

test-install: .venv/dev
	$(BIN)/pytest -m install

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

pins: .venv/dev
	$(BIN)/pip freeze --exclude mpsmop > constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mpsmop needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/notebooks: EXTRAS = [notebooks]
.venv/dev: EXTRAS = [notebooks,dask,dev]
.venv/core .venv/notebooks .venv/dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet $(PINS) --editable ".$(EXTRAS)"
	@touch .venv/core $@
