PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
export PATH := $(abspath $(BIN)):$(PATH)
# After Python 3.12, pip compiles uunet, which CMake 4 refuses without this.
export CMAKE_POLICY_VERSION_MINIMUM := 3.5
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile
BUILD_INPUTS := pyproject.toml setup.py $(wildcard cython_kernels/* cython_kernels/*/*)

.PHONY: install demo test test-slow test-platforms lint docs clean

install: $(VENV)/.installed

demo: install
	$(BIN)/python tutorials/monastery_demo.py

test: install
	$(PYTEST) -m "not slow"

test-slow: install
	$(PYTEST) -m slow

test-platforms: $(VENV)/.linters
	$(BIN)/python -m pip install --quiet --group platforms
	$(BIN)/python .ci/other_platforms.py

lint: $(VENV)/.linters
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint cython_kernels/*.pxi cython_kernels/*/*.pxi
	$(BIN)/mypy

docs: $(VENV)/.site-tools
	$(BIN)/python docs/pages.py
	$(BIN)/zensical build --clean --strict
	$(BIN)/python -m pytest --quiet tests/test_manual.py multiplex_lsm

clean:
	rm -rf build dist demo_output *.egg-info multiplex_lsm/*.so $(VENV)/.installed

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@

$(VENV)/.linters: pyproject.toml | $(VENV)/.installed
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	$(BIN)/python -m pip install --quiet --group lint
	touch $@

$(VENV)/.site-tools: $(VENV)/.linters
	$(BIN)/python -m pip install --quiet --group docs
	touch $@
