# Every target makes what it needs in .venv, from Python 3.11 or newer: make PYTHON=python3.13 ...
PYTHON ?= python3
VENV ?= .venv
RUN := $(VENV)/bin/python -m

.PHONY: demo explorer lab test test-slow test-extra test-lowest test-newest lint docs site benchmarks

demo: $(VENV)/has-library
	$(RUN) repulsive_hmm_kit --example buffalo --output output

explorer: $(VENV)/has-lab
	$(RUN) repulsive_hmm_widgets

# .jupyter has JupyterLab open on the first notebook, and show the manual as pages.
lab: $(VENV)/compiled
	JUPYTER_CONFIG_PATH="$(CURDIR)/.jupyter" $(RUN) jupyterlab $(FLAGS)

test: $(VENV)/has-dev
	$(RUN) pytest -n 2 --dist loadfile -m "not slow"

test-slow: $(VENV)/has-dev
	$(RUN) pytest -n 2 --dist worksteal -m "slow and not extra"

test-extra: $(VENV)/has-dev
	$(RUN) pytest -n 2 --dist worksteal -m extra

# An environment of its own, with each dependency at the lowest version that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv $(VENV)-lowest
	$(VENV)-lowest/bin/pip install --quiet pytest pytest-timeout hypothesis --editable . $$($(PYTHON) tests/lowest.py)
	RHK_OFFLINE=1 NUMBA_CACHE_DIR=$(VENV)-lowest/compiled $(VENV)-lowest/bin/pytest tests/lowest.py

# That environment.yml solves; then a plain install on the newest Python for which our dependencies
# have wheels, which brings the newest Bokeh and ArviZ. Its tests share one compilation.
NEWEST_PYTHON := 3.14
test-newest:
	@command -v micromamba >/dev/null || { echo "make test-newest needs micromamba, which gets Python $(NEWEST_PYTHON) from conda-forge. Install it, and put it on your PATH." >&2; exit 1; }
	micromamba create --quiet --yes --dry-run --prefix $(abspath $(VENV))-conda --file environment.yml
	rm -rf $(VENV)-newest build/lib
	micromamba create --quiet --yes --prefix $(abspath $(VENV))-newest --channel conda-forge python=$(NEWEST_PYTHON) pip
	$(VENV)-newest/bin/pip install --quiet --no-compile pytest pytest-timeout hypothesis playwright panel ".[arviz]"
	RHK_OFFLINE=1 NUMBA_CACHE_DIR=$(abspath $(VENV))-newest/compiled $(VENV)-newest/bin/pytest -m slow tests/newest.py tests/widgets/test_sliders.py

lint: $(VENV)/has-dev
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(VENV)/bin/lint-imports --no-cache

# A notebook's page has the outputs of its last run, by `site` or `test-slow`, if its code is still the same.
docs: $(VENV)/has-dev
	$(RUN) mkdocs build

site: $(VENV)/has-dev
	$(VENV)/bin/python docs/course.py
	RHK_WHOLE_SITE=1 $(RUN) mkdocs build

benchmarks: $(VENV)/has-dev
	$(RUN) benchmarks.speed

$(VENV)/bin/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "This needs Python 3.11 or newer. Name one with: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/compiled: $(VENV)/has-lab
	$(RUN) repulsive_hmm_kit --compile
	@touch $@

$(VENV)/has-library: pyproject.toml | $(VENV)/bin/pip
	$(RUN) pip install --quiet --editable .
	@touch $@

$(VENV)/has-%: pyproject.toml | $(VENV)/bin/pip
	$(RUN) pip install --quiet --editable ".[$*]"
	@touch $@
