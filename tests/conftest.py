import gc
import json
import shlex
from types import SimpleNamespace

import mpmath
import pytest
from flint import ctx
from hypothesis import HealthCheck, settings

from symness.cli.grammar import run

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "slow":
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    """What is imported lives to the end, so the garbage collector need not walk it again and again."""
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture(autouse=True)
def global_precision_is_left_alone():
    before = mpmath.mp.prec, ctx.prec, ctx.cap, ctx.threads
    yield
    assert (mpmath.mp.prec, ctx.prec, ctx.cap, ctx.threads) == before


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(line):
        status = run(shlex.split(line))
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err, json=lambda: json.loads(out))

    return call
