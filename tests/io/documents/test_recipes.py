import pytest

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.documents.recipes import load_recipe, save_recipe
from napari_dehaze.settings import METHODS, Settings

VERSION_1 = """{
  "version": 1,
  "method": "dark_channel",
  "working_size": null,
  "airlight": [0.8, 0.85, 0.9],
  "refinement": "matting",
  "strength": 0.75
}
"""
MEANT = Settings(
    "dark_channel",
    working_size=None,
    airlight=(0.8, 0.85, 0.9),
    refinement="matting",
    strength=0.75,
)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_version_1_loads_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "a.json").write_text(VERSION_1, encoding, newline=newline)
    assert load_recipe(tmp_path / "a.json") == MEANT


def test_a_recipe_as_people_type_it(tmp_path):
    (tmp_path / "a.json").write_text("""// for the "#1" survey
    {
      "version": "1", "method": "dark_channel",  # He's
      "working_size": "null", /* that is,
         all of it, */
      "airlight": ["0.8", 0.85, " 0.9",],
      "refinement": "Matting", "bilateral": "false",
      "strength": "0.75",  // gently
    }""")
    assert load_recipe(tmp_path / "a.json") == MEANT


@pytest.mark.parametrize("method", METHODS)
def test_a_recipe_holds_every_setting_but_the_threads(tmp_path, method):
    settings = Settings(method, strength=1 / 3, value_range=(0, 4095), nodata=None)
    save_recipe(tmp_path / "a.json", settings.replace(workers=3))
    assert load_recipe(tmp_path / "a.json") == settings
    text = (tmp_path / "a.json").read_text()
    assert {name for name in settings if f'"{name}"' not in text} == {"workers"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"strenght": 1}', "'strenght'. Did you mean 'strength'"),
        ('{"Metod": "fast"}', "Did you mean 'method'"),
        ('{"method": "regionel"}', "Did you mean 'regional'"),
        ('{"strength": 7}', "strength=7"),
        ('{"method": "fast", "omega": 1}', "does not use omega"),
        ('{"strength": 1, "strength": 0}', "twice"),
        ('{"version": 2, "new": 1}', "Upgrade"),
        ('{"version": "one"}', "'one'"),
        ('{\n"strength": 0,5\n}', "line 2"),
        ('{\n"strength": "0,5"}', "line 2: strength=.*use a number"),
        ('{\n\n"strength": "much"}', "line 3: strength='much'"),
        ('{"airlight": ["0,5"]}', "decimals with a point"),
        ('/* a\nb */ {"t0": 0.2\n"strength": 1}', "line 3.*comma is missing"),
        ("{'strength': 1}", "straight double quotes"),
        ("{strength: 1}", "in double quotes"),
        ('{"strength": .5}', "digit before"),
        ('{"alpha": True}', "true, false or null"),
        ('{"strength": 1', "closing }"),
        ("[1]", "JSON object"),
        ("", "line 1"),
        ('{"é": 1}', "UTF-8"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, cause):
    (tmp_path / "a.json").write_text(text, "latin-1")
    with pytest.raises(DehazeError, match=rf"a\.json.*{cause}"):
        load_recipe(tmp_path / "a.json")
