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
      - name: Put micromamba on the path, for the check of environment.yml
        uses: mamba-org/setup-micromamba@v3
        with:
          init-shell: none
      - name: Install what the tests of the LaTeX tables and the PDF export need
        run: |
          sudo apt-get update -qq
          sudo apt-get install -qq --no-install-recommends texlive-xetex texlive-fonts-recommended \
            texlive-plain-generic lmodern fonts-dejavu pandoc poppler-utils
      - run: .ci/run
        env:
          ESA_REQUIRE_CONDA: 1
      - if: matrix.python == '3.14'
        uses: actions/upload-pages-artifact@v5
        with:
          path: build/site

  other-systems:
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest]
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.14"
          cache: pip
      - run: python -m pip install -r requirements.txt -e .
      - run: python -m pytest --numprocesses auto --dist loadfile --no-loadscope-reorder

  publish:
    if: github.event_name == 'push'
    needs: test
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
