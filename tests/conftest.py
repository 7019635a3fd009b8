import functools
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import bayes_logbekk as lb

# The suite runs in several processes. Their children inherit this.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--renew", action="store_true", help="write what the manual's examples print into its pages"
    )


@pytest.fixture(scope="session")
def shared():
    """The folder of published series and reference numbers, kept beside the checkout."""
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the published series in ../shared are absent")
    return folder


@pytest.fixture(scope="session")
def example():
    """The built-in real series: 3 assets, 240 months."""
    return lb.example()


@pytest.fixture(scope="session")
def nuts_fit(example):
    """The paper's model by NUTS, with defaults. Tests share it, so they must not add to it."""
    return lb.LogBEKK().fit(example, random_seed=1)


@pytest.fixture(scope="session")
def ml_fit(example):
    return lb.LogBEKK().fit(example, "ml")


@pytest.fixture(scope="session")
def published(shared):
    """Read a published series by name, once."""

    @functools.cache
    def read(name):
        return lb.read(next((shared / "data").glob(f"{name}.*")))

    return read
