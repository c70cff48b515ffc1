name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:
  schedule:
    - cron: "17 4 * * 1"

permissions:
  contents: read

jobs:
  linux:
    if: github.event_name != 'schedule'
    runs-on: ubuntu-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13", "3.15"]
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: bash .ci/run --cpu

  macos-and-windows:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 120
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
        python: ["3.11", "3.15"]
    env:
      # As on a learner's computer: a space, an accent, and too deep for PyTorch on Windows.
      CLONE: Jürgen Müller/Documents/Master of Actuarial Science/tailrisk
    steps:
      - uses: actions/checkout@v6
        with:
          path: ${{ env.CLONE }}
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Turn long paths off, which is Windows' default
        if: runner.os == 'Windows'
        shell: pwsh
        run: |
          Set-ItemProperty HKLM:\SYSTEM\CurrentControlSet\Control\FileSystem LongPathsEnabled 0
      - run: python start.py test -q
        working-directory: ${{ env.CLONE }}
        env:
          CI: "" # Chrome is not on the path here. Without this, the browser tests fail and do not skip.

  other-versions:
    if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
    runs-on: ubuntu-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        include:
          - { versions: oldest, python: "3.11" }
          - { versions: newest, python: "3.15" }
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Pin nothing
        run: ": > constraints.txt"
      - name: Pin the lower bounds
        if: matrix.versions == 'oldest'
        # The browser tests need ipywidgets 8; test_older_widgets.py installs 7 for itself.
        # matplotlib 3.10.0 calls functions that pyparsing 3.3 deprecates.
        run: |
          sed -nE 's/^ +"(.+)>=(.+)",$/\1==\2/p' pyproject.toml | grep -v ipywidgets > constraints.txt
          printf 'ipywidgets==8.1\npyparsing<3.3\n' >> constraints.txt
      - run: python start.py test --cpu -q
