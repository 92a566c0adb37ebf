PYTHON ?= python3
BIN := .venv/bin

SEEDS ?= 0-9999

.PHONY: run test soak bench

run: .venv/installed
	$(BIN)/dsmsim run binder-50 --engine ray --schedule free --out runs/binder-50 --force --report

test: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p .venv/typing && ln -sfn ../.. .venv/typing/dsmsim
	$(BIN)/mypy
	$(BIN)/pytest -n 2 --dist loadfile

soak: .venv/installed-test
	$(BIN)/python tests/soak.py $(SEEDS)

bench: .venv/installed
	$(BIN)/python benchmarks/ratios.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("dsmsim needs Python 3.11 or later. Name one: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	@echo "Installing dsmsim into .venv, which takes a minute or two the first time."
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test]'
	touch $@ .venv/installed
