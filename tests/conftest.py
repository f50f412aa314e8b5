import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference_folder():
    folder = os.environ.get("SKDOE_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("SKDOE_REFERENCE_DATA does not name the folder of outside data")
    return Path(folder)
