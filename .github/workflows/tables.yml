name: tables

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Test, then regenerate the tables and compare them with results/
        run: bash .ci/run --keep build/tables --junit build/check.xml --markdown build/check.md
      - name: Show the summary
        if: always() && hashFiles('build/check.md') != ''
        run: cat build/check.md >> "$GITHUB_STEP_SUMMARY"
      - uses: actions/upload-artifact@v7
        if: always()
        with:
          name: tables
          path: build

  desktop:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python -m pip install -e ".[test]"
      - run: python -m mcsim compile
      - run: python -m mcsim new build/study
      - name: Run a study with users' functions on local workers
        run: python -m mcsim run build/study --out build/results
      - name: Regenerate every Table 3 and compare it with results/
        run: python -m mcsim check table3
      # The documentation's examples are for a POSIX shell.
      - run: python -m pytest -n 2 --dist loadfile -m "slow or not slow" --ignore tests/test_docs.py
