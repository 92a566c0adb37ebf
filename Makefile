PYTHON ?= python3
BIN := .venv/bin

SEEDS ?= 0-9999
SOURCE := *.py $(dir $(wildcard */__init__.py))

.PHONY: run test test-types test-quick test-long test-hosts test-slurm test-oldest test-kuberay soak bench compiled

run: .venv/installed compiled
	$(BIN)/dsmsim run binder-50 --engine ray --schedule free --out runs/binder-50 --force --report

test: .venv/installed-test compiled
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@$(MAKE) --no-print-directory -j 2 test-types test-quick

test-types: .venv/installed-test
	mkdir -p .venv/typing && ln -sfn ../.. .venv/typing/dsmsim
	$(BIN)/mypy

test-quick: .venv/installed-test
	$(BIN)/pytest -n 2 --dist loadgroup -m 'not long'

# Two workers have a core each, and idle threads of BLAS would spin on the other's.
test-long: .venv/installed-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadgroup -m long

# Needs root, for network namespaces. Nothing inside them has a route out.
test-hosts: .venv/installed-test
	unshare --net $(BIN)/pytest tests/hosts/test_hosts.py

# Needs root too. It installs Debian's Slurm, and starts daemons of its own in those namespaces.
test-slurm: .venv/installed-test
	which slurmd slurmctld sbatch munged ip >/dev/null || \
		{ apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq \
		--no-install-recommends slurmctld slurmd slurm-client munge iproute2 >/dev/null; }
	unshare --net $(BIN)/pytest tests/hosts/test_slurm.py

# Needs root too, to become another user in those namespaces.
test-kuberay: .venv/kuberay/installed compiled
	unshare --net .venv/kuberay/bin/pytest tests/hosts/test_kuberay.py

test-oldest: .venv/oldest/installed
	.venv/oldest/bin/pytest -n 2 --dist loadfile tests/cluster tests/storage \
		tests/scenarios tests/messaging tests/cli tests/sweeps tests/result/test_python.py

soak: .venv/installed-test
	$(BIN)/python tests/soak.py $(SEEDS)

bench: .venv/installed compiled
	$(BIN)/python benchmarks/ratios.py

# Or with PYTHONDONTWRITEBYTECODE set, every actor would compile the source anew.
compiled: | $(BIN)/python
	@$(BIN)/python -m compileall -q $(SOURCE)

# Ray publishes no wheel for a later Python, and cannot be built from PyPI.
$(BIN)/python:
	@$(PYTHON) -c 'import sys; (3, 11) <= sys.version_info[:2] <= (3, 14) or sys.exit("dsmsim needs Python 3.11 to 3.14, for which Ray has wheels, and this is %d.%d. Name another: make PYTHON=python3.13" % sys.version_info[:2])'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	@echo "Installing dsmsim into .venv, which takes a minute or two the first time."
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test]'
	touch $@ .venv/installed

# Each lower bound of pyproject.toml, as the very version. Under Click 8.5, that Typer leaves the
# arguments out of its help.
.venv/oldest/installed: pyproject.toml | $(BIN)/python
	$(PYTHON) -m venv --clear .venv/oldest
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml > .venv/oldest/bounds.txt
	.venv/oldest/bin/python -m pip install --quiet --constraint .venv/oldest/bounds.txt --editable . \
		'click<8.5' hypothesis pandas pytest pytest-timeout pytest-xdist
	touch $@

# Ray's images have its dashboard, through which a job is submitted.
.venv/kuberay/installed: pyproject.toml | $(BIN)/python
	$(PYTHON) -m venv --clear .venv/kuberay
	.venv/kuberay/bin/python -m pip install --quiet --editable . 'ray[default]' kubernetes-validate \
		hypothesis pytest pytest-timeout
	touch $@
