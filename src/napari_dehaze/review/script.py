"""A review as a Python script that gives the same pixels through the public `dehaze`."""

import base64

from napari_dehaze import __version__
from napari_dehaze.io.documents.reviews import Corrections, ImageIdentity, review_bytes
from napari_dehaze.review.source import Source
from napari_dehaze.review.stages import is_paintable
from napari_dehaze.settings import Settings

_IMPORTS = {
    "base64.": "import base64",
    "io.BytesIO": "import io",
    "napari.current_viewer": "import napari",
    "np.": "import numpy as np",
    "dehaze(": "from napari_dehaze import dehaze",
    "read_image(": "from napari_dehaze import read_image",
}


def script_for(reading: str, source: Source, settings: Settings, corrections: Corrections) -> str:
    """`reading` is the code that sets `image`. The script leaves its outcome in `result`."""
    layout = source.layout
    options = {"method": settings.method, "channel_axis": layout.channel_axis, **settings.changed}
    lines = [reading, "settings = dict(", *(f"    {k}={v!r}," for k, v in options.items()), ")"]
    given = "image"
    if corrections and is_paintable(settings.method):
        # It holds only defaults, so that deleting a line of the script's settings takes effect.
        review = review_bytes(ImageIdentity.of(source.data, layout), Settings(), corrections)
        text = base64.encodebytes(review).decode()
        lines += ["# What was edited in the viewer", f'edits = base64.b64decode("""\n{text}""")']
        given += ", review=io.BytesIO(edits)"
    code = "\n".join([*lines, f"result = dehaze({given}, **settings)"])
    imports = [line for use, line in _IMPORTS.items() if use in code]
    return "\n".join([f"# Made by napari-dehaze {__version__}", *imports, "", code, ""])
