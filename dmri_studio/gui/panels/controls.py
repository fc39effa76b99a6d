"""A control for each kind of setting. `show_value` never sets off `chosen`: only the person does."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor, QWheelEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QColorDialog,
    QComboBox,
    QDoubleSpinBox,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QSizePolicy,
    QSlider,
    QWidget,
)

from dmri_studio.gui.lettering import shown
from dmri_studio.gui.properties import having
from dmri_studio.study.step import Setting


class _PlainLabel(QLabel):
    def setText(self, text: str) -> None:
        super().setText(shown(text))


def plain_label(text: str = "", style: str = "", *, wrap: bool = True) -> QLabel:
    """Names that people typed are shown as they are, never read as markup."""
    label = having(_PlainLabel(shown(text)), objectName=style, wordWrap=wrap)
    label.setTextFormat(Qt.TextFormat.PlainText)
    if wrap:
        label.setMinimumWidth(40)
    return label


class _Unscrolled:
    """The wheel scrolls the panel, and changes a control only once it has been clicked."""

    def wheelEvent(self: Any, event: QWheelEvent) -> None:
        super().wheelEvent(event) if self.hasFocus() else event.ignore()  # type: ignore[misc]


class Choice(_Unscrolled, QComboBox):
    chosen = Signal(object)

    def __init__(self, choices: Callable[[], Mapping[str, str]]) -> None:
        super().__init__()
        having(self, minimumContentsLength=8, maxVisibleItems=20, focusPolicy=Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self._choices, self._listed = choices, dict[str, str]()
        self.activated.connect(lambda index: self.chosen.emit(self.itemData(index)))

    def show_value(self, value: str) -> None:
        if (choices := dict(self._choices())) != self._listed:
            self._listed = choices
            self.clear()
            for key, text in choices.items():
                self.addItem(shown(text), key)
            self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 24)
        self.setCurrentIndex(self.findData(value))


class Switch(QCheckBox):
    chosen = Signal(object)

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.clicked.connect(lambda: self.chosen.emit(self.isChecked()))

    def show_value(self, value: bool) -> None:
        self.setChecked(value)


class Number(_Unscrolled, QDoubleSpinBox):
    """Where a setting may be unset, that is the step below its lowest value."""

    chosen = Signal(object)

    def __init__(self, setting: Setting) -> None:
        super().__init__()
        having(self, keyboardTracking=False, singleStep=setting.increment, focusPolicy=Qt.FocusPolicy.StrongFocus)
        self._setting, self._value = setting, None
        self.setDecimals(0 if setting.type is int else 3)
        self.setSuffix(setting.unit if setting.unit in ("", "°") else f" {setting.unit}")
        self.setRange(0 if setting.unset else setting.limits[0], setting.limits[1])
        self.setSpecialValueText(setting.unset)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setMinimumWidth(78)
        self.valueChanged.connect(self._changed)

    def textFromValue(self, value: float) -> str:
        return f"{value:.10g}".replace(".", self.locale().decimalPoint())

    def _changed(self, value: float) -> None:
        setting = self._setting
        self.chosen.emit(None if setting.unset and not value else setting.type(max(value, setting.limits[0])))

    def show_value(self, value: Any) -> None:
        # A number that the person is typing is not overwritten.
        if value != self._value or not self.hasFocus():
            self._value = value
            with QSignalBlocker(self):
                self.setValue(value or 0)


class FreeNumber(QLineEdit):
    """For values of any size. Empty means unset."""

    chosen = Signal(object)

    def __init__(self, unset: str) -> None:
        super().__init__()
        having(self, placeholderText=unset)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setMinimumWidth(52)
        self._text = ""
        self.editingFinished.connect(self._finish)

    def _finish(self) -> None:
        if self.isModified():
            self.setModified(False)
            try:
                value = float(self.text().replace(",", ".").replace("−", "-")) if self.text().strip() else None
            except ValueError:
                value = math.nan
            self.chosen.emit(value) if value is None or math.isfinite(value) else self.setText(self._text)

    def show_value(self, value: float | None) -> None:
        self._text = "" if value is None else f"{value:.6g}"
        if not self.isModified():
            self.setText(self._text)


class Words(QLineEdit):
    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.editingFinished.connect(self._finish)

    def _finish(self) -> None:
        if self.isModified():
            self.setModified(False)
            self.chosen.emit(self.text().strip())

    def show_value(self, value: str) -> None:
        if not self.isModified():
            self.setText(value)


class _Bar(_Unscrolled, QSlider): ...


class Slider(QWidget):
    chosen = Signal(object)

    def __init__(self, setting: Setting) -> None:
        super().__init__()
        self._setting = setting
        self.bar = having(_Bar(Qt.Orientation.Horizontal), focusPolicy=Qt.FocusPolicy.StrongFocus)
        self.bar.setRange(*(round(limit / setting.increment) for limit in setting.limits))
        self._text = having(
            QLabel(), minimumWidth=32, alignment=Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        )
        row_of(self, self.bar, self._text)
        self.bar.valueChanged.connect(self._moved)

    def set_highest(self, value: int) -> None:
        with QSignalBlocker(self.bar):
            self.bar.setMaximum(value)

    def _moved(self, position: int) -> None:
        value = self._setting.type(round(position * self._setting.increment, 6))
        self._write(value)
        self.chosen.emit(value)

    def _write(self, value: float) -> None:
        self._text.setText(
            f"{value:.0%}" if self._setting.unit == "%" else f"{value:.{2 * (self._setting.type is float)}f}"
        )

    def show_value(self, value: float) -> None:
        self._write(value)
        with QSignalBlocker(self.bar):
            self.bar.setValue(round(value / self._setting.increment))


class Swatch(QPushButton):
    chosen = Signal(object)
    _color = ""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedSize(46, 20)
        self.clicked.connect(self._choose)

    def _choose(self) -> None:
        if (color := QColorDialog.getColor(QColor(self._color), self.window())).isValid():
            self.chosen.emit(color.name())

    def show_value(self, value: str) -> None:
        if value != self._color:
            self._color = value
            self.setStyleSheet(f"Swatch {{ background: {QColor(value).name()}; }}")


def control_for(setting: Setting) -> Any:
    control: QWidget
    if setting.choices:
        control = Choice(lambda: setting.choices)
    elif setting.parse:
        control = Words()
    elif setting.type is bool:
        control = Switch(setting.label)
    elif setting.slider:
        control = Slider(setting)
    else:
        control = Number(setting) if math.isfinite(setting.limits[1]) else FreeNumber(setting.unset)
    ranged = isinstance(control, Number)
    span = f" From {setting.limits[0]:g} to {setting.limits[1]:g} {setting.unit}".rstrip() + "." if ranged else ""
    control.setToolTip(f"<p>{setting.help}{span}</p>")
    return control


def row_of(holder: QWidget, *widgets: QWidget) -> QWidget:
    """Those that ignore their own size share the width."""
    row = QHBoxLayout(holder)
    row.setContentsMargins(0, 0, 0, 0)
    row.setSpacing(4)
    for widget in widgets:
        row.addWidget(widget, widget.sizePolicy().horizontalPolicy() == QSizePolicy.Policy.Ignored)
    return holder
