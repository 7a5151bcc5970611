"""`python -m esa_core` is the `esa` command."""

import sys
from importlib import import_module

sys.exit(import_module("esa_core.pipeline.cli").main())  # a released path: see _moved.py
