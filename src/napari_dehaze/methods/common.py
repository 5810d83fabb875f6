"""Steps that several papers take in the same way. A method calls those that it needs."""

import numpy as np

from napari_dehaze.haze.estimate import Estimate
from napari_dehaze.haze.model import HazeModel
from napari_dehaze.stages import airlight, corrections, exposure, refinement
from napari_dehaze.stages.dark_channel import patch_for

DRAFT_SIZE = 128  # enough to judge brightness and colour by


def patch(frame: Estimate) -> int:
    return patch_for(frame["patch_size"], max(frame.scene.size), frame.scene.scale)


def radius(frame: Estimate, per_side: int = 15) -> int:
    longest, scale = max(frame.scene.size), frame.scene.scale
    return refinement.radius_for(frame["radius"], longest, scale, per_side)


def sky_steps(frame: Estimate) -> dict[str, np.ndarray]:
    """The pictures of the chosen sky finder."""
    from napari_dehaze.stages.sky import finder, paper

    if frame["sky_finder"] == "auto":
        return finder.sky_steps(frame.scene.colours)
    if frame.features is not None:
        from napari_dehaze.stages.learned import sky

        return sky.sky_steps(frame.scene.colours, frame.features)
    return paper.paper_sky_steps(
        frame.scene.colours,
        gradient_threshold=frame["sky_gradient"],
        brightness_threshold=frame["sky_brightness"],
    )


def given_airlight(frame: Estimate) -> np.ndarray | None:
    if frame["airlight"] == "auto":
        return None
    return airlight.per_band(frame["airlight"], len(frame.scene.planes))


def chosen_airlight(frame: Estimate) -> np.ndarray:
    """The given airlight, or else the mean colour of the method's `airlight_cells`."""
    if (given := given_airlight(frame)) is not None:
        return given
    colour = airlight.colour_of(frame.scene.planes, frame.airlight_cells)
    airlight.warn_if_burnt_out(frame.scene.planes, colour)
    return colour


def corrected_sky(frame: Estimate) -> np.ndarray | None:
    """For a paper that knows of no sky: only a sky that someone has corrected is spared."""
    if frame["sky_mask"] is None and frame["marks"] is None:
        return None
    from napari_dehaze.stages.sky.masks import joined

    if not (changed := frame.added_sky | (frame.sky != frame.found_sky)).any():
        return None
    if not frame["local"]:
        return frame.sky
    spared = frame.modelled_sky & joined(frame.sky | frame.found_sky, changed)
    return spared if spared.any() else None


def with_repainted_regions(frame: Estimate, transmission: np.ndarray) -> np.ndarray:
    """Level the cells that a person moved to another region, unless `haze.strokes` will."""
    if frame["local"] or frame.unmoved_regions is None:
        return transmission
    kept = frame.regions == frame.unmoved_regions
    return corrections.level_repainted(transmission, frame.regions, kept)


def refined(frame: Estimate, coarse: np.ndarray, sky: np.ndarray | None) -> np.ndarray:
    """He's refinement, which keeps the step at a `sky` sharp."""
    scene = frame.scene
    return refinement.refined(
        scene.grey if frame["guide"] == "grey" else scene.colours,
        coarse,
        frame["refinement"],
        radius=frame.radius,
        epsilon=frame["epsilon"],
        reduced=scene.scale < 1,
        bilateral=frame["bilateral"],
        sky=sky,
    )


def inversion(frame: Estimate, floor: float, shadow_guard: float) -> HazeModel:
    """J = (I − A) / max(t, floor) + A. A transmission that was given is not guarded."""
    guard = shadow_guard * (frame["transmission"] is None)
    return HazeModel(
        frame.scene.encoding, frame.refined, frame.airlight_map, floor=floor, shadow_guard=guard
    )


def knee(frame: Estimate) -> float:
    """Only the automatic exposure spares highlights."""
    return exposure.KNEE if frame["exposure"] == "auto" else 1.0


def chosen_exposure(frame: Estimate) -> float:
    """The given gain, or else one that gives back a share of the brightness that was lost."""
    if frame["exposure"] != "auto":
        return frame["exposure"]
    return exposure.exposure_gain(*drafts(frame, frame.scene.planes, DRAFT_SIZE))


def drafts(frame: Estimate, planes: np.ndarray, longest: int) -> tuple[np.ndarray, np.ndarray]:
    """The cells of a small copy that have data, as (bands, cells), before and after recovery."""
    hazy, recovered = frame.display_model.draft(planes, longest)
    cells = np.flatnonzero(frame.scene.valid_at(hazy.shape[1:]))
    hazy, recovered = (each.reshape(len(each), -1).take(cells, 1) for each in (hazy, recovered))
    return hazy, recovered
