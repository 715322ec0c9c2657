# This workflow is linted, but has never been run.
name: Test and build

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  lint:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make lint

  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y mosquitto mosquitto-clients octave
      - if: runner.os == 'macOS'
        run: brew install mosquitto
      - run: python -m pip install -c constraints.txt -e ".[test,benchmarks]"
      - name: Check that the kernels were compiled
        run: python -c "import sys, streamer.kernels as k; sys.exit(k.why_not_compiled)"
      # With CI set, a test fails for want of a program that only .ci/run installs. Here it is skipped.
      - run: env -u CI python -m pytest -n 4 --dist worksteal

  build:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: mamba-org/setup-micromamba@v2
      - run: sudo apt-get update && sudo apt-get install -y nsis
      - run: make wheels installer
      - uses: actions/upload-artifact@v4
        with:
          name: dist
          path: dist/

  try-wheel:
    needs: build
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 15
    steps:
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - uses: actions/download-artifact@v4
        with:
          name: dist
      - run: python -m pip install --no-index --no-deps --find-links . hdemg-streamer
      - run: python -m pip install --find-links . hdemg-streamer
      - run: python -c "import sys, streamer.kernels as k; sys.exit(k.why_not_compiled)"
      - run: streamer run --duration 5
