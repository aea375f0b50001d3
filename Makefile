PYTHON ?= python3
BIN := .venv/bin
# Installing skips bytecode, since most is never used; the first import then writes what is.
unexport PYTHONDONTWRITEBYTECODE
PIP := -m pip install -q --no-compile
# Into the environment $(1). uv is three times as fast, but does not read pip's settings, so pip stands by.
INSTALL = $(1)/python $(PIP) -c constraints.txt uv && $(1)/uv pip install -q -p $(1)/python $(2) || $(1)/python $(PIP) $(2)
# With a worker on each core, BLAS's own threads would only spin.
PYTEST = OPENBLAS_NUM_THREADS=1 $(1)/pytest -q -n 2 --dist worksteal

.PHONY: demo test lint pytest test-lowest test-newest test-newest-quick bench bench-quick docs

demo: .venv/.run
	mkdir -p demo
	$(BIN)/lowcrest design --example link -o demo/frame --plot demo/frame.png --force

test: .venv/.dev
	$(MAKE) --no-print-directory -j 2 pytest lint test-newest-quick

lint: .venv/.dev
	$(BIN)/ruff check -q .
	$(BIN)/ruff format -q --check .
	$(BIN)/mypy --no-error-summary

pytest: .venv/.dev
	$(call PYTEST,$(BIN)) $(TESTS)

# Each of our dependencies at its lower bound, and all else at its newest.
test-lowest: .lowest/.dev
	NUMBA_CACHE_DIR=$(CURDIR)/.lowest/kernels $(call PYTEST,.lowest/bin) $(TESTS)

# A user's own installation: the newest Python at hand, and the newest of every dependency.
test-newest:
	$(PYTHON) .ci/newest.py

test-newest-quick:
	$(PYTHON) .ci/newest.py --quick

bench: .venv/.dev
	$(BIN)/python benchmarks/run.py $(ROWS)

bench-quick: .venv/.dev
	$(BIN)/python benchmarks/run.py --quick $(ROWS)

docs: .venv/.docs
	$(BIN)/mkdocs build --strict

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(call INSTALL,$(BIN),-c constraints.txt -e .)
	touch $@

.venv/.dev .venv/.docs: .venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(call INSTALL,$(BIN),-c constraints.txt -e '.[$*]')
	touch $@ .venv/.run

.lowest/.dev: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv .lowest
	.lowest/bin/python .ci/lowest.py > .lowest/pins.txt
	$(call INSTALL,.lowest/bin,-c .lowest/pins.txt -e '.[dev]')
	touch $@
