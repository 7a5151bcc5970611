"""What a reader sees on Shift-Tab and in the API reference."""

import doctest

import pytest

import esa_core as esa

PUBLIC = {name: getattr(module, name) for module in (esa, esa.theory) for name in module.__all__}
del PUBLIC["theory"]
MAIN = "solve", "Step", "paper_methods", "hyperplanes", "halfspaces", "slabs", "check_run"


@pytest.mark.parametrize("name", [n for n in PUBLIC if n in MAIN or ">>>" in PUBLIC[n].__doc__])
def test_the_example_prints_what_it_says(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    outcome = doctest.DocTestRunner(verbose=False).run(example)
    assert outcome.attempted and not outcome.failed
