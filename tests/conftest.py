import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real market files and charging logs, which the project may not ship."""
    folder = os.environ.get("FLEETBID_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("FLEETBID_DATA does not name a folder of real data")
    return Path(folder).resolve()
