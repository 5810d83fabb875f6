"""The Airlight widget."""

from napari_dehaze.plugin.stages.chain import CHAIN, Job
from napari_dehaze.plugin.stages.stage_dock import StageDock


class AirlightWidget(StageDock):
    """The colour of the haze. Rings show where it was found; move them to steer later stages."""

    stage = group = "airlight"
    takes = CHAIN[:3]

    def job(self) -> Job:
        return lambda run: (
            [run.output("airlight")],
            "Airlight: " + ", ".join(f"{value:.3f}" for value in run.estimate.airlight),
        )
