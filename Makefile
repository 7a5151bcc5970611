PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
SITE_READY := .venv/.site-ready
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: reproduce test quick lab lint site bench

reproduce: $(READY)
	$(BIN)/esa reproduce

test: $(READY)
	$(PYTEST)

quick: $(READY)
	$(PYTEST) tests/core

lab: $(READY)
	$(BIN)/esa lab . $(LAB_ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/check-jsonschema --builtin-schema github-workflows .github/workflows/*.yml

site: $(SITE_READY)
	rm -rf build/site build/doctrees build/jupyter_execute
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

bench: $(READY)
	$(BIN)/pip install --quiet -c requirements.txt -e ".[bench]"
	$(BIN)/python -m benchmarks $(ONLY)

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14))' || { \
	  echo "The pinned packages need Python 3.11 to 3.14, and $(PYTHON) is not one of those."; \
	  echo "Name another, as in: make $(MAKECMDGOALS) PYTHON=python3.14"; \
	  echo "Or let conda fetch one: conda env create -f environment.yml"; \
	  exit 1; } >&2
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r requirements.txt -e .
	touch $@

$(SITE_READY): $(READY) docs/site/constraints.txt
	$(BIN)/pip install --quiet -c requirements.txt -c docs/site/constraints.txt -e ".[site]"
	touch $@
