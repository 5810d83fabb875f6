import io

import numpy as np
from image_files import hazy_picture

from napari_dehaze.io.documents.reviews import Corrections, SavedReview
from napari_dehaze.review.run import Run
from napari_dehaze.review.script import script_for
from napari_dehaze.review.source import Source
from napari_dehaze.settings import Settings

HAZY = hazy_picture()
SOURCE = Source("id", "hazy", ([HAZY],), 2, HAZY.shape[:2], rgb=True, channel_axis=2)
SETTINGS = Settings("regional", strength=0.5)
MARKS = np.pad(np.ones((4, 4), np.int16), [(30, 14), (10, 50)])
MARKED = Corrections(marks={(): MARKS})


def executed(script):
    names = {"hazy": HAZY}
    exec(script, names)
    return names


def test_a_script_carries_marks_and_gives_the_viewers_pixels():
    names = executed(script_for("image = hazy", SOURCE, SETTINGS, MARKED))
    _, carried = SavedReview(io.BytesIO(names["edits"])).fit(HAZY)
    assert np.array_equal(carried.marks[()], MARKS)
    shown = Run(SOURCE, SETTINGS, MARKED.edits()).output("image").data
    assert np.array_equal(names["result"].image, shown)


def test_the_settings_can_be_edited_in_the_script():
    script = script_for("image = hazy", SOURCE, SETTINGS, MARKED)
    assert executed(script.replace("strength=0.5,", ""))["result"].settings == Settings("regional")


def test_without_edits_there_is_no_review():
    assert "review" not in script_for("image = hazy", SOURCE, SETTINGS, Corrections())
