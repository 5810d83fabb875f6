from pathlib import Path

import pytest

FOLDERS = sorted(path for path in Path(__file__).parent.glob("[!_.]*") if path.is_dir())


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.name)
def release(request):
    """The folder of each earlier release in turn."""
    return request.param
