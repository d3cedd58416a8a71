import collections
import signal

import pytest
import QuantLib as ql
from hypothesis import HealthCheck, settings

from support import TODAY

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A stride of five meets every value of a parameter that has two, three or four."""
    seen = collections.Counter()
    for item in (item for item in items if item.get_closest_marker("thinned")):
        if seen[item.function] % 5:
            item.add_marker("exhaustive")
        seen[item.function] += 1


@pytest.fixture(autouse=True)
def _evaluation_date():
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = TODAY
        yield


@pytest.fixture
def ctrl_c():
    """A shell's background job inherits an ignored SIGINT, and a long run would then go on."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
