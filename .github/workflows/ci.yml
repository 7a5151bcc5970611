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
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.14"]
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - name: Put the runner's conda on the path, and not its Python
        run: |
          mkdir "$RUNNER_TEMP/bin"
          ln -s "$CONDA/bin/conda" "$RUNNER_TEMP/bin/conda"
          echo "$RUNNER_TEMP/bin" >> "$GITHUB_PATH"
      - name: Install what the tests of the LaTeX tables and the PDF export need
        run: |
          sudo apt-get update -qq
          sudo apt-get install -qq --no-install-recommends texlive-xetex texlive-fonts-recommended \
            texlive-plain-generic lmodern fonts-dejavu pandoc poppler-utils
      - run: .ci/run
        env:
          ESA_REQUIRE_CONDA: 1
