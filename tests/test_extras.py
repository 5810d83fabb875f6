import json
import sys

import pytest

from napari_dehaze.errors import DehazeError
from napari_dehaze.extras import require


def test_an_installed_module_is_returned():
    assert require("json", "video", "Reading a video") is json


def test_a_missing_module_gets_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(DehazeError, match=r'Reading a video needs .* pip install "\.\[video\]"'):
        require("av", "video", "Reading a video")
