import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def papers_data():
    """The folder with the papers' data, which the project may not redistribute."""
    folder = os.environ.get("TAILRISK_DATA")
    if not folder:
        pytest.skip("needs the papers' data: set TAILRISK_DATA")
    return Path(folder)
