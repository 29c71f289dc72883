# Each target sets up .venv first. `make PYTHON=python3.12 test` picks the interpreter.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= build/lowest
STUDIES ?= $(basename $(notdir $(wildcard notebooks/*.ipynb)))

# The install compiles no module, since most are never imported. Without bytecode, every process would compile the rest.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs gallery benchmark validation lowest

demo: $(VENV)/.has-base
	$(BIN)/workbench run peri_ictal_blocks --out runs/demo

# Idle BLAS threads spin, and would take the core of the other process.
test: $(VENV)/.has-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses=2 --dist=loadfile --no-loadscope-reorder

lint: $(VENV)/.has-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.has-docs
	$(BIN)/sphinx-build --fail-on-warning --quiet docs site

# The manual with each study's report. A study runs again only if its notebook or the package has changed.
gallery: $(STUDIES:%=build/gallery/%/report.html)
	$(MAKE) docs

build/gallery/%/report.html: notebooks/%.ipynb $(shell find workbench -type f -not -path '*/__pycache__/*') | $(VENV)/.has-docs
	$(BIN)/workbench run $* --out $(@D) --export

benchmark: $(VENV)/.has-benchmark
	$(BIN)/python -m benchmarks speed

validation: $(VENV)/.has-benchmark
	$(BIN)/python -m benchmarks validation

# Are the lower bounds true? Each direct dependency at its oldest allowed version, on the README's example and a study.
lowest: | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable .
	awk '/^```/ { code = /python/; next } code' README.md | $(LOWEST)/bin/python -
	$(LOWEST)/bin/workbench run peri_ictal_blocks --out $(LOWEST)/report --export

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv

# uv takes seconds where pip takes over a minute, but does not read pip's settings. So pip serves where the public index is
# replaced or switched off, and wherever uv fails.
WANTED = install --quiet --editable ".$(if $(filter base,$*),,[$*])"
.PRECIOUS: $(VENV)/.has-%
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	{ ! $(BIN)/python -m pip config list | grep -Eq '\.(index-url|no-index)=' \
		&& $(BIN)/python -m pip install --quiet uv && $(BIN)/uv pip $(WANTED) --python $(BIN)/python; } \
		|| $(BIN)/python -m pip $(WANTED) --no-compile
	touch $@
