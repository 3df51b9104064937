PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint install

demo: .venv/.installed
	$(BIN)/monitor replay --event demo --out demo-report

# The tests start hundreds of processes, each of which would compile the package where Python may not cache it.
test: .venv/.dev .venv-dataselect/.installed
	$(BIN)/python -m compileall -q monitor
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/.installed

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) --editable .
	touch $@

.venv/.dev: .venv/.installed
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) --editable '.[dev]'
	touch $@

# A real FDSN dataselect server for the tests. Its dependencies clash with ours, so it lives apart.
.venv-dataselect/.installed:
	$(PYTHON) -m venv .venv-dataselect
	.venv-dataselect/bin/python -m pip install --quiet portable-fdsnws-dataselect mseedindex
	touch $@
