PYTHON ?= python3
BIN := .venv/bin

PARTS := kernels-tracking kernels-detection kernels-kinetics

.PHONY: demo test lint docs kernels $(PARTS)

demo: .venv/installed
	$(BIN)/linksure demo

# One more worker than CI has cores, since many tests wait for a browser or a server.
test: .venv/installed-dev
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

kernels: $(PARTS)

$(PARTS): kernels-%: .venv/installed-dev
	PYTHONPATH=tests $(BIN)/python -P tests/warm_up.py $*

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/mkdocs build

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	touch $@
