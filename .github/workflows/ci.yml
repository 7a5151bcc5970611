name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - name: Install what the tests of the LaTeX tables and the PDF export need
        run: |
          sudo apt-get update -qq
          sudo apt-get install -qq --no-install-recommends texlive-xetex texlive-fonts-recommended \
            texlive-plain-generic lmodern fonts-dejavu pandoc poppler-utils
      - run: .ci/run
