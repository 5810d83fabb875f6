"""A review as a Python script that gives the same pixels through the public `dehaze`."""

import base64
import textwrap
import zlib
from pprint import pformat

import numpy as np

from napari_dehaze import __version__
from napari_dehaze.image.layout import Layout
from napari_dehaze.io.documents.reviews import MASKS, Corrections
from napari_dehaze.kernels.grid import sample
from napari_dehaze.kernels.shrink import fitted
from napari_dehaze.settings import Settings

_UNPACK = '''
def unpack(dtype, shape, text):
    """A mask that was edited in the viewer."""
    data = zlib.decompress(base64.b64decode(text))
    return np.frombuffer(data, dtype).reshape(shape)
'''
_ENLARGE = '''
def enlarge(mask, size):
    """Lazily repeat the cells of a mask that was edited at working size."""
    rows, columns = ((2 * np.arange(n) + 1) * m // (2 * n) for n, m in zip(size, mask.shape))
    return dask.array.asarray(mask)[rows][:, columns]
'''
_IMPORTS = {
    "base64.": "import base64",
    "zlib.": "import zlib",
    "dask.array.": "import dask.array",
    "napari.current_viewer": "import napari",
    "np.": "import numpy as np",
    "dehaze(": "from napari_dehaze import dehaze",
    "read_image(": "from napari_dehaze import read_image",
}


def script_for(reading: str, layout: Layout, settings: Settings, corrections: Corrections) -> str:
    """`reading` is the code that sets `image`. The script leaves its outcome in `result`."""
    options = {"method": settings.method, "channel_axis": layout.channel_axis, **settings.changed}
    lines = [reading, "settings = dict(", *(f"    {k}={v!r}," for k, v in options.items()), ")"]
    given = ["image"]
    for name in MASKS:
        masks = getattr(corrections, name)
        if () in masks:
            lines.append(f"{name} = {_literal(masks[()], layout, settings)}")
            if len(masks) > 1:
                lines.append(f"{name} = np.tile({name}, {(*layout.leading, 1, 1)})")
        elif masks:
            found = ", ".join([*given, '**settings | {"frames": "independent"}'])
            lines.append(f"{name} = dehaze({found}).{name}  # for the frames that were not edited")
        for frame in filter(None, masks):
            index = ", ".join(map(str, frame))
            lines.append(f"{name}[{index}] = {_literal(masks[frame], layout, settings)}")
        given += [f"{name}={name}"] * bool(masks)
    if corrections.region_settings:
        lines.append(f"region_settings = {pformat(dict(corrections.region_settings))}")
        given.append("region_settings=region_settings")
    body = "\n".join([*lines, f"result = dehaze({', '.join(given)}, **settings)"])

    helpers = [
        code for call, code in (("unpack(", _UNPACK), ("enlarge(", _ENLARGE)) if call in body
    ]
    code = "\n".join([*helpers, "", body])
    imports = [line for use, line in _IMPORTS.items() if use in code]
    return "\n".join([f"# Made by napari-dehaze {__version__}", *imports, "", code, ""])


def _literal(mask: np.ndarray, layout: Layout, settings: Settings) -> str:
    if mask.shape != layout.size:
        mask = sample(mask, fitted(layout.size, settings["working_size"]))
    mask = mask.astype("u1" if mask.min() >= 0 and mask.max() < 256 else "<i4")
    text = base64.b64encode(zlib.compress(mask.tobytes())).decode()
    rows = "\n".join(textwrap.wrap(text, 96))
    unpacked = f'unpack({mask.dtype.str!r}, {mask.shape}, """\n{rows}\n""")'
    if layout.leading:  # other frames may hold larger labels
        unpacked += ".astype(np.int32)"
    return unpacked if mask.shape == layout.size else f"enlarge({unpacked}, {layout.size})"
