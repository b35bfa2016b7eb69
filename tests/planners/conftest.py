import pytest

import mpsmop
from mpsmop.planners import write_sample


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    return write_sample(tmp_path_factory.mktemp("planners") / "sample.xer")


@pytest.fixture(scope="session")
def imported(sample):
    return mpsmop.import_file(sample)
