root: README
subtrees:
  - entries:
      - file: figures/README
  - caption: Notebooks
    entries:
      - glob: notebooks/*
  - caption: Docs
    entries:
      - glob: docs/*
      - file: data/README
      - file: CHANGELOG
  - caption: Reference
    entries:
      - file: docs/site/core
      - file: docs/site/theory
      - file: docs/site/suite
