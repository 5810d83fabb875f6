"""The stages that every method shares: the sky and the regions, as found, painted and marked."""

from typing import ClassVar

import numpy as np

from napari_dehaze.haze.graph import Graph, stage
from napari_dehaze.image.scene import Scene
from napari_dehaze.stages import corrections, marks
from napari_dehaze.stages.airlight import numbered
from napari_dehaze.stages.dark_channel import dark_channel, patch_for


class Masks(Graph):
    """On the working grid. If `self["local"]`, painting is left to `haze.strokes`."""

    scene: Scene
    layers: ClassVar[tuple[str, ...]]

    @property
    def patch(self) -> int:
        return patch_for("auto", max(self.scene.size), self.scene.scale)

    @stage
    def dark(self) -> np.ndarray:
        return dark_channel(self.scene.planes, self.patch)

    @stage
    def features(self) -> np.ndarray | None:
        """What the network sees, if the method has a sky and the learned finder is chosen."""
        if type(self).sky_steps is Masks.sky_steps or self["sky_finder"] != "learned":
            return None
        from napari_dehaze.network.features import features_of

        return features_of(self.scene.colours, self["model_folder"])

    def sky_steps(self) -> dict[str, np.ndarray]:
        """The sky finder's pictures, in order; the last is "sky"."""
        return {"sky": np.zeros(self.scene.grid, bool)}

    @stage
    def sky_belief(self) -> np.ndarray:
        """0 on the ground; in the sky 1, or less if the finder nearly found none."""
        steps = self.sky_steps()
        return steps["sky"] * np.maximum(steps.get("confidence", 1), 1e-3, dtype=np.float32)

    @stage
    def found_sky(self) -> np.ndarray:
        return self.sky_belief > 0

    @stage
    def unmarked_sky(self) -> np.ndarray:
        return self.found_sky

    @stage
    def spread_marks(self) -> tuple[np.ndarray, np.ndarray]:
        """The kind of mark that lies on each cell or has spread to it, and how firmly it acts."""
        if self["marks"] is None:
            return np.zeros((1, 1), np.uint8), np.ones((1, 1), np.float32)
        from napari_dehaze.stages.spreading import spread

        own, seeds = marks.kinds_of(self["marks"]), marks.spreading(self["any_marks"])
        inputs = self.scene.colours, seeds, self.unmarked_sky
        if self.features is None:
            reached, firmness = spread(*inputs)
        else:
            from napari_dehaze.stages.learned.marks import spread_by_features

            reached, firmness = spread_by_features(*inputs, self.found_sky, self.features)
        return np.where(own, own, reached), np.maximum(firmness, self["any_marks"] > 0)

    @property
    def reached(self) -> np.ndarray:
        return self.spread_marks[0]

    @stage
    def sky(self) -> np.ndarray:
        return marks.marked_sky(self.unmarked_sky, self.reached)

    @stage
    def sky_is_corrected(self) -> bool:
        is_given = self["sky_mask"] is not None or self["marks"] is not None
        return is_given and not np.array_equal(self.sky, self.found_sky)

    @stage
    def added_sky(self) -> np.ndarray:
        """A marked sky counts even where it was found, as the finder may have been unsure."""
        return self.sky & (~self.found_sky | (self.reached == marks.SKY))

    @stage
    def modelled_sky(self) -> np.ndarray:
        """The sky that a method's equations see."""
        return self.found_sky if self["local"] else self.sky

    def _split(self, sky: np.ndarray) -> np.ndarray:
        from napari_dehaze.stages.regions import find_regions

        if "regions" not in self.layers:
            return np.ones(self.scene.grid, np.int32)
        levels = {name: self[name] for name in ("ground_levels", "sky_levels")}
        dark, tidy = self.dark, self["tidy_regions"]
        if tidy and self.features is not None:
            from napari_dehaze.stages.learned.likeness import averaged_by_thing

            dark = np.where(sky, dark, averaged_by_thing(dark, ~sky, self.features))
        return find_regions(self.scene.colours, dark, sky, tidy=tidy, **levels)

    @stage
    def untouched_regions(self) -> np.ndarray:
        """The regions as they are found when nobody has painted the sky."""
        return self._split(self.found_sky)

    @stage
    def found_regions(self) -> np.ndarray:
        return self._split(self.sky) if self.sky_is_corrected else self.untouched_regions

    @stage
    def unmarked_regions(self) -> np.ndarray:
        return self.found_regions

    @property
    def has_region_marks(self) -> bool:
        return self["marks"] is not None and marks.kinds_of(self["any_marks"]).max() >= marks.NEAR

    @stage
    def nearest_region(self) -> int:
        """The one with the lowest dark channel, which the sky cannot be while there is ground."""
        labels, places = numbered(self.unmarked_regions.ravel())
        means = np.bincount(places, (self.dark + self.sky).ravel()) / np.bincount(places)
        return int(labels[np.where(labels == 0, np.inf, means).argmin()])

    @stage
    def regions(self) -> np.ndarray:
        if not self.has_region_marks:
            return self.unmarked_regions
        return marks.marked_regions(self.unmarked_regions, self.reached, self.nearest_region)

    @stage
    def unmoved_regions(self) -> np.ndarray | None:
        """The labels that cells would have if nobody had moved any; None if nobody can have."""
        matches = []
        if self["regions"] is not None:
            given = self.unmarked_regions
            matches.append(corrections.successors(self.untouched_regions, given))
            if self.sky_is_corrected and (matches[0] is None or (matches[0] != given).any()):
                matches.append(corrections.successors(self.found_regions, given))
        if found := [labels for labels in matches if labels is not None]:
            return max(found, key=lambda labels: (labels == given).sum())
        return self.unmarked_regions if self.has_region_marks else None
