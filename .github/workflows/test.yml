name: Test

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  checks:
    name: Linters, manual, all tests and other platforms
    runs-on: ubuntu-latest
    container: python:3.11-bookworm
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
      - uses: mamba-org/setup-micromamba@v2
        with:
          micromamba-binary-path: /usr/local/bin/micromamba
          init-shell: none
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run

  systems:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.15"]
    env:
      MULTIPLEX_LSM_NEEDS_VECTORS: "1"
      CMAKE_POLICY_VERSION_MINIMUM: "3.5" # After Python 3.12, pip compiles uunet, which needs this.
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install --editable ".[test]"
      - run: python -m pytest --numprocesses auto --dist loadfile -m "not slow"

  builds:
    name: ${{ matrix.name }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: Bounds checked, os: ubuntu-latest, checked: "1" }
          - { name: Portable path, os: ubuntu-latest, path: portable }
          - { name: Lowest versions, os: ubuntu-latest, path: avx2, lowest: true }
          - { name: MSVC alone, os: windows-latest, msvc: "1" }
    env:
      MULTIPLEX_LSM_BOUNDSCHECK: ${{ matrix.checked }}
      MULTIPLEX_LSM_CPU_PATH: ${{ matrix.path }}
      MULTIPLEX_LSM_MSVC_ALONE: ${{ matrix.msvc }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python -m pip install --editable ".[test]"
        if: ${{ !matrix.lowest }}
      - run: .ci/install_lowest
        if: matrix.lowest
      - run: python -m pytest --numprocesses auto --dist loadfile -m "not slow"
