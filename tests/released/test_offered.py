"""All that an earlier release offered is still offered, and is called in the same way."""

import builtins
import inspect
import json
from importlib.resources import files

import pytest
from npe2 import PluginManifest

import napari_dehaze
from napari_dehaze.batch.jobs import FORMATS, MAPS
from napari_dehaze.cli import _parser
from napari_dehaze.settings import SETTINGS, Settings


@pytest.fixture
def public(release):
    return json.loads((release / "public.json").read_bytes())


def signature_of(call):
    return inspect.signature(eval(f"lambda {call[call.index('(') + 1 : -1]}: None"))


def broken_parameters(then, now):
    """The parameters because of which a call that suited `then` could fail or change meaning."""
    old, new = then.parameters, now.parameters
    broken = [name for name, p in new.items() if name not in old and is_required(p)]
    for place, (name, before) in enumerate(old.items()):
        after = new.get(name)
        if before.kind is before.VAR_KEYWORD:
            kept = any(p.kind is before.kind for p in new.values())
        elif after is None or (
            before.default is not before.empty and after.default != before.default
        ):
            kept = False
        elif before.kind is before.KEYWORD_ONLY:
            kept = after.kind in (after.KEYWORD_ONLY, after.POSITIONAL_OR_KEYWORD)
        else:
            kept = after.kind is before.kind and list(new).index(name) == place
        if not kept:
            broken.append(name)
    return broken


def is_required(parameter):
    variable = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    return parameter.default is parameter.empty and not variable


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        ("f(a, b=1, e=0, *, d=0, c=2, **others)", []),
        ("f(a, e=0, b=1, *, c=2, **rest)", ["b"]),
        ("f(a, *, b=1, c=2, **rest)", ["b"]),
        ("f(a, b=1, *, c=3, **rest)", ["c"]),
        ("f(a, b=1, *, d, **rest)", ["d", "c"]),
        ("f(a, b=1, *, c=2)", ["rest"]),
    ],
)
def test_growth_is_told_from_breakage(now, broken):
    then = signature_of("f(a, b=1, *, c=2, **rest)")
    assert broken_parameters(then, signature_of(now)) == broken


def test_functions(public):
    for call in public["functions"]:
        name = call.partition("(")[0]
        assert name in napari_dehaze.__all__
        now = inspect.signature(getattr(napari_dehaze, name))
        assert broken_parameters(signature_of(call), now) == [], name


def test_classes(public):
    for name, base in public["classes"].items():
        assert name in napari_dehaze.__all__
        assert issubclass(getattr(napari_dehaze, name), getattr(builtins, base))
    for name in public["result"]:
        assert not callable(getattr(napari_dehaze.Result, name))


def test_methods_take_their_settings_and_settings_their_values(public):
    for method, names in public["methods"].items():
        assert set(names) <= set(Settings(method)), method
    for name, values in public["values"].items():
        assert [SETTINGS[name].check(value) for value in values] == values


def test_commands_and_flags(public):
    required = {"run": ["in", "-o", "out"], "evaluate": ["hazy", "clear"]}
    for command, flags in public["flags"].items():
        parser = _parser(command).parse_args([command, *required.get(command, [])]).command
        assert set(flags) <= set(parser._option_string_actions)
    assert set(public["choices"]["--maps"]) <= set(MAPS)
    assert set(public["choices"]["--format"]) <= set(FORMATS)


def test_widgets_and_samples(public):
    manifest = PluginManifest.from_file(files("napari_dehaze") / "napari.yaml")
    assert manifest.name == "napari-dehaze"
    assert set(public["widgets"]) <= {each.display_name for each in manifest.contributions.widgets}
    assert set(public["samples"]) <= {each.key for each in manifest.contributions.sample_data}
