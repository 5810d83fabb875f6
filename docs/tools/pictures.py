"""Remake the pictures in docs/images, from the samples and scikit-learn's china.jpg.

python docs/tools/pictures.py
"""

from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage
from sklearn.datasets import load_sample_image

from napari_dehaze import dark_channel, dehaze, estimate_transmission, find_regions, find_sky
from napari_dehaze.io.sheet import captioned_grid, label_thumbnail, thumbnail
from napari_dehaze.samples import landscape, motorcycle
from napari_dehaze.samples.cells import cells

IMAGES = Path(__file__).resolve().parents[1] / "images"


def save(name, pixels):
    Image.fromarray(pixels[..., :3]).save(IMAGES / f"{name}.jpg", quality=85, optimize=True)


def save_grid(name, pictures, columns=None, width=900):
    """Save {caption: picture, map or labels} as one row, or as rows of `columns`."""
    columns = columns or len(pictures)
    side = width // columns
    cells = [
        (caption, (label_thumbnail if p.dtype.kind in "bi" else thumbnail)(p, side=side))
        for caption, p in pictures.items()
    ]
    save(name, captioned_grid(cells, columns))


def before_and_after():
    simulated = landscape().hazy[:495]
    lake = load_sample_image("china.jpg")[165:300, 320:565]
    before, after = (
        np.array(Image.fromarray(p).resize((450, 248))) for p in (lake, dehaze(lake).image)
    )
    pictures = {
        "Simulated haze": simulated,
        "Dehazed, with the defaults": dehaze(simulated).image,
        "Real haze: part of a photograph by danielbuechele, CC BY 2.0": before,
        "Dehazed": after,
    }
    save_grid("before-after", pictures, columns=2)


def airlight_pictures(sample, result):
    cells = result._estimate.airlight_cells
    found = np.zeros(result._estimate.scene.grid, bool)
    found.flat[cells] = True
    distance = ndimage.distance_transform_edt(~found)
    ring = Image.fromarray((distance > 4) & (distance < 7)).resize(sample.hazy.shape[1::-1])
    marked = np.where(np.asarray(ring)[..., None], np.uint8([220, 0, 0]), sample.hazy)
    swatches = {
        f"{name}: {', '.join(f'{value:.2f}' for value in colour)}": np.full(marked.shape, colour)
        for name, colour in (("Found", result.airlight), ("True", sample.airlight))
    }
    return {"The haziest pixels": marked} | swatches


def refinement_pictures(hazy):
    results = {
        kind: dehaze(hazy, "dark_channel", refinement=kind, working_size=None)
        for kind in ("none", "guided", "matting")
    }
    peak = np.s_[60:320, 150:540]
    maps = {f"refinement={kind!r}": r.transmission[peak] for kind, r in results.items()}
    return maps | {f"Recovered, {kind}": r.image[peak] for kind, r in results.items()}


def stages():
    sample = landscape()
    hazy = sample.hazy
    result = dehaze(hazy, "dark_channel")
    rows = {
        "input": {"Simulated haze": hazy, "The clear scene": sample.clear},
        "dark-channel": {f"patch_size={n}": dark_channel(hazy, patch_size=n) for n in (3, 23, 61)},
        "sky": {f"sky_finder={f!r}": find_sky(hazy, sky_finder=f) for f in ("auto", "paper")}
        | {"The true sky": sample.sky},
        "regions": {f"tidy_regions={t}": find_regions(hazy, tidy_regions=t) for t in (True, False)},
        "airlight": airlight_pictures(sample, result),
        "transmission": {
            "Coarse estimate": estimate_transmission(hazy, "dark_channel"),
            "The true transmission": sample.transmission,
        },
        "recovery": {
            "strength=0.5": dehaze(hazy, "dark_channel", strength=0.5).image,
            "exposure=1": dehaze(hazy, "dark_channel", exposure=1).image,
            "Defaults": result.image,
        },
        "white-balance": {
            f"regional, white_balance={mode!r}": dehaze(hazy, "regional", white_balance=mode).image
            for mode in ("none", "limited", "paper")
        },
        "depth": {"Depth (white is far)": result.depth / result.depth.max(), "Veil": result.veil},
    }
    for name, pictures in rows.items():
        save_grid(f"stage-{name}", pictures)
    save_grid("stage-refinement", refinement_pictures(hazy), columns=3)


def fields():
    """Microscopy, and the three fields side by side. All are simulated."""
    stack = cells().hazy
    result = dehaze(stack, "fluorescence", channel_axis=0, stack_axes="z")

    def coloured(values, like):
        green, magenta = values[:, 7] / np.percentile(like[:, 7], 99.8, axis=(1, 2), keepdims=True)
        return np.dstack([magenta, green, magenta]).clip(0, 1)

    before, after = coloured(stack, stack), coloured(result.image, result.image)
    pictures = {"As recorded": before, "Dehazed": after, "Veil": coloured(result.veil, stack)}
    save_grid("fluorescence", pictures)

    air = landscape().hazy
    scene = motorcycle()
    t = scene.transmission[..., None] ** np.array([1.7, 0.55, 0.6])
    water = np.uint8(scene.clear * t + np.array([15, 135, 150]) * (1 - t))
    pictures = {
        "Haze in air": air,
        "Out-of-focus light": before[:213],
        "Water": water[:494],
        "auto": dehaze(air).image,
        "fluorescence": after[:213],
        "underwater": dehaze(water, "underwater").image[:494],
    }
    save_grid("fields", pictures, columns=3)


if __name__ == "__main__":
    before_and_after()
    stages()
    fields()
