"""`python -m esa_suite` is the `esa` command."""

import sys

from .pipeline.cli import main

sys.exit(main())
