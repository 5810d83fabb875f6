"""magicgui controls made from the declarations of the settings."""

from collections.abc import Iterable, Mapping
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, FloatSlider, LineEdit, SpinBox
from magicgui.widgets.bases import ValueWidget
from qtpy.QtWidgets import QDoubleSpinBox

from napari_dehaze.plugin.parts.controls import tooltip
from napari_dehaze.settings import METHODS, SETTINGS
from napari_dehaze.settings.declaration import Setting

_READOUT_WIDTH = 52
_METHOD_LABELS = {
    "dark_channel": "dark_channel (He)",
    "fast": "fast (Liu)",
    "regional": "regional (Du)",
    "sectioning": "sectioning (Cao)",
}
_METHOD_HELP = (
    "For haze in air: 'auto' needs no tuning, 'dark_channel' is He's prior, 'fast' is Liu's quick "
    "estimate, and 'regional' is Du's, which treats sky and ground apart. For microscopes: "
    "'fluorescence' subtracts out-of-focus light and keeps intensities, and 'sectioning' is Cao's, "
    "for looking and not measuring. 'underwater' restores the colours that water absorbs."
)


def method_control() -> ComboBox:
    choices = [(_METHOD_LABELS.get(method, method), method) for method in METHODS]
    return ComboBox(choices=choices, name="method", label="Method", tooltip=tooltip(_METHOD_HELP))


class SettingsForm(Container):
    """A control for each named setting. Those that the method does not use are hidden."""

    def __init__(self, names: Iterable[str]) -> None:
        self._settings = [SETTINGS[name] for name in names]
        self._method = "auto"
        super().__init__(widgets=[_control(setting) for setting in self._settings])
        self.margins = (0, 0, 0, 0)
        for control in self:
            if isinstance(control, LineEdit):  # half-typed text is not a change yet
                control.changed.disconnect()
                control.native.editingFinished.connect(self._on_typed)
        self.load({})

    def values(self) -> dict[str, Any]:
        """The checked values of the settings that the method uses."""
        used = [setting for setting in self._settings if self._method in setting.defaults]
        return {setting.name: _read(setting, self[setting.name]) for setting in used}

    def load(self, values: Mapping[str, Any]) -> None:
        """Show `values`, and defaults for the rest, without signalling a change.

        A `Settings` brings its method with it.
        """
        self._show(getattr(values, "method", self._method), self._settings, values)

    def set_method(self, method: str) -> None:
        """Move to another method's defaults, but keep the values that the user changed."""
        self._show(method, [setting for setting in self._settings if self._is_default(setting)], {})

    def _show(self, method: str, settings: list[Setting], values: Mapping[str, Any]) -> None:
        self._method = method
        with self.changed.blocked():
            for setting in settings:
                control = self[setting.name]
                value = values.get(setting.name, self._default(setting))
                control.value = _text(value) if isinstance(control, LineEdit) else value
        for setting in self._settings:
            self[setting.name].visible = method in setting.defaults

    def _default(self, setting: Setting) -> Any:
        return setting.defaults.get(self._method, next(iter(setting.defaults.values())))

    def _is_default(self, setting: Setting) -> bool:
        try:
            return _read(setting, self[setting.name]) == self._default(setting)
        except ValueError:
            return False

    def _on_typed(self) -> None:
        typed = [c.native for c in self if isinstance(c, LineEdit) and c.native.isModified()]
        for field in typed:
            field.setModified(False)
        if typed:
            self.changed.emit(self)


def _control(setting: Setting) -> ValueWidget:
    common: dict[str, Any] = {"name": setting.name, "label": setting.label}
    common["tooltip"] = tooltip(setting.help)
    if setting.kind is str:
        return ComboBox(choices=setting.choices, **common)
    if setting.kind is bool and setting.choices:
        words = [(_text(choice), choice) for choice in setting.choices]
        return ComboBox(choices=[*words, ("yes", True), ("no", False)], **common)
    if setting.kind is bool:
        return CheckBox(**common)
    if setting.kind is int and not setting.choices:
        return SpinBox(min=int(setting.low), max=int(setting.high), **common)
    if setting.kind is float and not setting.choices and setting.high == 1:
        slider = FloatSlider(value=1.0, min=setting.low, max=1.0, step=0.01, **common)
        slider.native.findChild(QDoubleSpinBox).setFixedWidth(_READOUT_WIDTH)
        return slider
    common["tooltip"] = tooltip(f"{setting.help} Type {setting.accepted}.")
    return LineEdit(**common)


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_text, value))
    return value if isinstance(value, str) else str(value).lower().removesuffix(".0")


def _read(setting: Setting, control: ValueWidget) -> Any:
    if isinstance(control, LineEdit):
        return setting.parse(control.value.strip() or "auto")
    if isinstance(control, FloatSlider):  # it holds an integer and divides
        return setting.check(max(round(control.value, 5), setting.low))
    return setting.check(control.value)
