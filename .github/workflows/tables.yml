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
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Test, then regenerate the tables and compare them with results/
        run: bash .ci/run --keep build/tables --junit build/check.xml --markdown build/check.md
      - name: Show the summary
        if: always() && hashFiles('build/check.md') != ''
        run: cat build/check.md >> "$GITHUB_STEP_SUMMARY"
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: tables
          path: build
