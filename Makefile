PYTHON ?= python3
BIN := .venv/bin

SEEDS ?= 0-9999
# Compiled before the tests, or with PYTHONDONTWRITEBYTECODE set every actor would compile it anew.
SOURCE := *.py agents cli coordinator engines messaging scenarios studies

.PHONY: run test test-long test-hosts test-oldest soak bench

run: .venv/installed
	$(BIN)/dsmsim run binder-50 --engine ray --schedule free --out runs/binder-50 --force --report

test: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p .venv/typing && ln -sfn ../.. .venv/typing/dsmsim
	$(BIN)/mypy
	$(BIN)/python -m compileall -q $(SOURCE)
	$(BIN)/pytest -n 2 --dist loadfile -m 'not long'

test-long: .venv/installed-test
	$(BIN)/pytest -n 2 --dist load -m long

# Needs root, for network namespaces. Nothing inside them has a route out.
test-hosts: .venv/installed-test
	unshare --net $(BIN)/pytest tests/hosts/test_hosts.py

test-oldest: .venv/oldest/installed
	.venv/oldest/bin/pytest -n 2 --dist loadfile tests/engines/cluster tests/engines/storage \
		tests/scenarios tests/messaging tests/cli tests/studies/sweeps tests/studies/test_python.py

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

# Each lower bound of pyproject.toml, as the very version. That Typer needs a Click of its own time.
.venv/oldest/installed: pyproject.toml | $(BIN)/python
	$(PYTHON) -m venv --clear .venv/oldest
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml > .venv/oldest/bounds.txt
	.venv/oldest/bin/python -m pip install --quiet --constraint .venv/oldest/bounds.txt --editable . \
		'click<8.3' hypothesis pandas pytest pytest-timeout pytest-xdist
	touch $@
