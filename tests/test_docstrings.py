"""Every public function, class and method has an example, and every example in the package runs.

An example has ``lb``, ``np`` and ``pd`` in scope, and runs in an empty folder.
"""

import doctest
import importlib
import inspect
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayes_logbekk as lb

PACKAGE = Path(lb.__file__).parent


def public_callables():
    for name in lb.__all__:
        thing = getattr(lb, name)
        yield name, thing
        if inspect.isclass(thing):
            for member, method in inspect.getmembers(thing):
                ours = str(getattr(method, "__module__", "")).startswith("bayes_logbekk")
                if ours and callable(method) and not member.startswith("_"):
                    yield f"{name}.{member}", method


def examples():
    for path in sorted(PACKAGE.rglob("*.py")):
        if ">>>" in path.read_text(encoding="utf-8"):
            parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
            module = importlib.import_module(".".join(parts).removesuffix(".__init__"))
            yield from (test for test in doctest.DocTestFinder().find(module) if test.examples)


def test_everything_public_has_an_example():
    lacking = [name for name, thing in public_callables() if ">>>" not in (thing.__doc__ or "")]
    assert not lacking, ", ".join(lacking)


@pytest.mark.filterwarnings("ignore::bayes_logbekk.LogBEKKWarning")
@pytest.mark.parametrize("example", list(examples()), ids=lambda test: test.name.split(".", 1)[1])
def test_example_prints_what_is_shown(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    plt.switch_backend("agg")
    # A private example sees its own module. A public one sees only what a user has.
    if example.docstring in [thing.__doc__ for _, thing in public_callables()]:
        example.globs = {"__name__": "__main__"}
    example.globs |= {"lb": lb, "np": np, "pd": pd}
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    failed, _ = runner.run(example, out=report.append)
    plt.close("all")
    if failed:
        pytest.fail("".join(report), pytrace=False)
