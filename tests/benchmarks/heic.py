"""`run` from HEIC to HEIC at 12 MP, beside pillow-heif copying the file: heic.py PHOTOGRAPH ...

Each photograph is first stored as a phone would: 4032×3024, in tiles, at 1 to 2 MB. Times are those
of whole commands. The targets are 10 s and twice the input's size. PSNR is against the picture as
dehazed, and for the input against the photograph.
"""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pillow_heif
from PIL import Image, ImageOps

from napari_dehaze import dehaze, psnr, read_image

COPY = "import pillow_heif, sys; pillow_heif.open_heif(sys.argv[1]).save(sys.argv[2])"


def seconds(*words):
    start = time.perf_counter()
    subprocess.run([sys.executable, *map(str, words)], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def main(photograph):
    with TemporaryDirectory() as folder:
        source, out, copy = (Path(folder, f"{name}.heic") for name in ("in", "out", "copy"))
        picture = ImageOps.fit(Image.open(photograph).convert("RGB"), (4032, 3024))
        as_a_phone = {"quality": 50, "tile_size": 512, "enc_params": {"preset": "veryfast"}}
        pillow_heif.from_pillow(picture).save(source, **as_a_phone)
        hazy, size = read_image(source), source.stat().st_size
        wanted = dehaze(hazy).image  # which compiles, if need be
        ours = seconds("-m", "napari_dehaze", "run", source, "-o", out)
        theirs = seconds("-c", COPY, source, copy)
        print(f"{photograph}: {size / 1e6:.2f} MB, {psnr(hazy, np.asarray(picture)):.1f} dB")
        for name, taken, path, meant in ("run", ours, out, wanted), ("copy", theirs, copy, hazy):
            growth, fidelity = path.stat().st_size / size, psnr(read_image(path), meant)
            print(f"  {name:5}{taken:5.1f} s {growth:5.2f} times the size {fidelity:5.1f} dB")


if __name__ == "__main__":
    for each in sys.argv[1:] or sys.exit(__doc__):
        main(each)
