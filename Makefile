# Every target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --quiet

.PHONY: demo test test-slow test-device test-all lint docs notebooks bench-quick wheel-check

demo: .venv/.installed
	$(BIN)/bax demo

test: .venv/.installed-dev
	$(PYTEST) -m "not slow"

test-slow: .venv/.installed-dev
	$(PYTEST) -m slow

# The pretend device changes torch for good, so its tests get processes of their own.
test-device: .venv/.installed-dev
	$(PYTEST) -p tests.device.second_device tests/device

test-all: test test-slow test-device

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.installed-dev
	$(BIN)/mkdocs build --strict --quiet

# Add SAVE=--save to store the new outputs in the notebooks.
notebooks: .venv/.installed-dev
	$(BIN)/python .ci/notebooks.py $(SAVE)

bench-quick: .venv/.installed
	$(BIN)/bax bench run --suite quick --out runs/quick
	$(BIN)/bax bench report runs/quick

wheel-check: .venv/.installed-dev
	bash .ci/wheel-check

.venv/.installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) --editable .
	touch $@

.venv/.installed-dev: .venv/.installed
	$(PIP) --editable ".[dev,chem,sql,dask,gest,programs]"
	touch $@
