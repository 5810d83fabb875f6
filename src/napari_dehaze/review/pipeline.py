"""The worker's side of a live run: a preview first, then each stage that is out of date."""

import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from napari_dehaze.haze.edits import PAINTED
from napari_dehaze.io.documents.reviews import Corrections, Frame
from napari_dehaze.kernels.grid import sample
from napari_dehaze.progress import report
from napari_dehaze.review.inspection import PREVIEW_SIDE, preview_of
from napari_dehaze.review.mask_stack import Index, MaskStack, frame_at
from napari_dehaze.review.output import LOOKS, Output
from napari_dehaze.review.run import Run
from napari_dehaze.review.session import Mask
from napari_dehaze.review.source import Source
from napari_dehaze.review.table import Row, rows_of
from napari_dehaze.settings import Settings

_SECONDS_OF_QUIET = 0.2  # before full resolution, which a slider still moving would waste


@dataclass(frozen=True)
class Delivery:
    run: Run
    outputs: list[Output]
    is_preview: bool = False
    masks: dict[str, Mask] = field(default_factory=dict)
    rows: list[Row] | None = None


def deliveries(
    source: Source,
    settings: Settings,
    corrections: Corrections,
    previous: Run | None,
    stale: Collection[str],
    urgent: Collection[str],
) -> Iterator[Delivery]:
    """Compute the `stale` stages, the `urgent` ones first: as a preview, if the image is large."""
    run = Run(source, settings, corrections.edits(), previous)
    early = [name for name in PAINTED if name in stale and name in urgent]
    first = [x for x in stale if x == "image" or (x in urgent and LOOKS[x].kind == "image")]
    deadline = 0.0
    if previous is not None and first and _needs_preview(source):
        pixels = preview_of(run)
        yield Delivery(run, [run.output(name, pixels) for name in first], is_preview=True)
        deadline = time.monotonic() + _SECONDS_OF_QUIET
    if early:
        yield _masks(run, early, corrections)
    while time.monotonic() < deadline:
        time.sleep(0.005)
        report("full resolution")
    for name in first:  # one by one, since the viewer is slow to take up a large one
        yield Delivery(run, [run.output(name)])

    late = [name for name in PAINTED if name in stale and name not in early]
    yield _findings(run, late, corrections)
    for name in stale:
        if name not in first and name not in PAINTED:
            yield Delivery(run, [run.output(name)])


def first_sight(run: Run, corrections: Corrections) -> list[Delivery]:
    """Every stage at once. A large image's maps are previews, which spares time and memory."""
    pixels = preview_of(run) if _needs_preview(run.source) else None
    whole = [run.output(x) for x in ("image", "airlight") if x in run.stages]
    maps = [x for x in run.stages if x != "image" and LOOKS[x].kind == "image"]
    return [
        Delivery(run, whole),
        Delivery(run, [run.output(name, pixels) for name in maps], is_preview=pixels is not None),
        _findings(run, [x for x in PAINTED if x in run.stages], corrections),
    ]


def _findings(run: Run, masks: list[str], corrections: Corrections) -> Delivery:
    _ = run.summary, run.likelier_method  # here, so that the GUI thread finds them ready
    rows = rows_of(run.estimate) if run.is_paintable else []
    return replace(_masks(run, masks, corrections), rows=rows)


def _masks(run: Run, names: list[str], corrections: Corrections) -> Delivery:
    outputs = [mask_output(run, name, corrections) for name in names]
    masks = {output.stage: Mask(output.data, run.source.gap_axis) for output in outputs}
    return Delivery(run, outputs, masks=masks)


def _needs_preview(source: Source) -> bool:
    """napari itself computes only what is in view of a pyramid or a stack."""
    is_plain = not source.multiscale and not source.layout.leading
    return is_plain and np.prod(source.layout.size, dtype=float) > 2 * PREVIEW_SIDE**2


def mask_output(run: Run, name: str, corrections: Corrections) -> Output:
    """Edited masks are shown as they were painted, and not as the working grid has them."""
    report(name.replace("_", " "))

    def as_painted(frame: Frame) -> np.ndarray | None:
        edited = corrections.mask(name, frame)
        if edited is None or name == "marks":
            return edited
        is_whole = edited.size >= np.prod(run.mask_size)
        return edited if is_whole and corrections.mask("marks", frame) is None else None

    if not run.source.layout.leading and (edited := as_painted(())) is not None:
        return Output(name, edited, run.settings, run.edits)
    output = run.output(name)
    if not (run.source.layout.leading and getattr(corrections, name)):
        return output
    found, gap_axis = output.data, run.source.gap_axis

    def frame(index: Index) -> np.ndarray:
        edited = as_painted(frame_at(index, gap_axis))
        return found[index] if edited is None else sample(edited, found.shape[-2:])

    return replace(output, data=MaskStack(found.shape, found.dtype, frame))
