name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # .ci/installed installs from a git URL of this checkout
      # The last is the default. The other gets a later major version of PuLP.
      - uses: actions/setup-python@v5
        with:
          python-version: |
            3.12
            3.11
      - run: bash .ci/run
