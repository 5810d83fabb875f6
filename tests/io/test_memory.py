import subprocess
import sys

import pytest

UNDER_A_LIMIT = """
import resource, numpy, psutil
from napari_dehaze.io import memory
from napari_dehaze.io.header import Header
used = psutil.Process().memory_info()
resource.setrlimit(resource.RLIMIT_{}, (used.{} + 400_000_000, resource.RLIM_INFINITY))
assert memory.fits(300_000_000)
memory.refuse_oversized(Header((12_000, 12_000), numpy.dtype("u1"), "YX"))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these limits")
@pytest.mark.parametrize("limit", [("AS", "vms"), ("DATA", "data")])
def test_a_ulimit_refuses_from_the_header(limit):
    command = [sys.executable, "-c", UNDER_A_LIMIT.format(*limit)]
    said = subprocess.run(command, capture_output=True, text=True).stderr
    assert "needs about 0.6 GB, and 0.4 GB are free" in said
