"""Views to scale on one sheet, as SVG whose unit is a millimetre of paper."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from sfsrender.base.arrays import Real

# Millimetres of paper. The width fits an A4 or a Letter sheet.
_WIDTH, _MARGIN, _TALLEST, _ABOVE, _BELOW, _PADDING = 210, 15, 120, 14, 12, 5
_LEAST_GRID = 9  # between the lines of the grid, so that their figures fit
_ROUND_NUMBERS = [step * 10**power for power in range(9) for step in (1, 2, 5)]
_SCALES = sorted([*_ROUND_NUMBERS, 15, 25])  # a long soundbar would be too small without these


@dataclass(frozen=True)
class Shape:
    """A polygon, or a circle of ``radius`` round its one point. In metres."""

    points: Real
    colour: str
    label: str = ""
    radius: float = 0.0
    filled: bool = True


@dataclass(frozen=True)
class View:
    """Its grid counts ``per_metre`` units to the metre. If ``mirrored``, they rise leftwards."""

    title: str
    axis_labels: tuple[str, str]
    per_metre: int = 1
    mirrored: bool = False
    shapes: list[Shape] = field(default_factory=list)


def sheet(views: Sequence[View]) -> str:
    """The views one below the other, each at the largest round scale that fits."""
    root = Element("svg", xmlns="http://www.w3.org/2000/svg", style="font-family: sans-serif")
    _add(root, "rect", width="100%", height="100%", fill="white")
    top = 0.0
    for view in views:
        frame = _Frame(view, top + _ABOVE)
        frame.draw(SubElement(root, "g"))
        top += _ABOVE + frame.size[1] + _BELOW
    height = math.ceil(top) + _PADDING
    root.attrib |= {"width": f"{_WIDTH}mm", "height": f"{height}mm"}
    root.set("viewBox", f"0 0 {_WIDTH} {height}")
    indent(root)
    return tostring(root, encoding="unicode") + "\n"


def _add(parent: Element, tag: str, **attributes: str | float) -> Element:
    written = {
        name.replace("_", "-"): value if isinstance(value, str) else f"{value:.2f}"
        for name, value in attributes.items()
    }
    return SubElement(parent, tag, written)


def _write(parent: Element, text: str, x: float, y: float, size: float, anchor: str) -> Element:
    """With the middle of its letters at the height ``y``."""
    element = _add(parent, "text", x=x, y=y + 0.35 * size, font_size=size, text_anchor=anchor)
    element.text = text
    return element


class _Frame:
    """A view's place on the sheet."""

    def __init__(self, view: View, top: float) -> None:
        reach = np.vstack([s.points + side * s.radius for s in view.shapes for side in (-1, 1)])
        room = np.array([_WIDTH - 2 * _MARGIN, _TALLEST]) - 2 * _PADDING
        needed = (1000 * np.ptp(reach, axis=0) / room).max()
        self._view, self._scale = view, next(n for n in _SCALES if n >= needed)
        padding = _PADDING * self._scale / 1000
        self._low, self._high = reach.min(axis=0) - padding, reach.max(axis=0) + padding
        self._corner = np.array([_MARGIN, top])
        self.size = 1000 * (self._high - self._low) / self._scale

    def _on_paper(self, points: Real) -> Real:
        shares = (points - self._low) / (self._high - self._low)
        return self._corner + self.size * np.where([self._view.mirrored, True], 1 - shares, shares)

    def draw(self, group: Element) -> None:
        (left, top), height = self._corner, self.size[1]
        title = f"{self._view.title}. Scale 1:{self._scale}"
        _write(group, title, left, top - 8, 3.6, "start").set("font-weight", "bold")
        along, up = self._view.axis_labels
        _write(group, f"Up the page: {up}", left, top - 3, 2.6, "start")
        _write(group, f"Across the page: {along}", left, top + height + 7, 2.6, "start")
        self._draw_grid(group)
        for shape in self._view.shapes:
            points = self._on_paper(shape.points)
            x, y = points.mean(axis=0)
            if shape.radius:
                drawn = _add(group, "circle", cx=x, cy=y, r=1000 * shape.radius / self._scale)
            else:
                drawn = _add(
                    group, "polygon", points=" ".join(f"{a:.2f},{b:.2f}" for a, b in points)
                )
            drawn.attrib |= {"stroke": shape.colour, "stroke-width": "0.25", "fill": shape.colour}
            drawn.set("fill-opacity", "0.25" if shape.filled else "0")
            if shape.label:
                _write(group, shape.label, x, y, 2.2, "middle")

    def _draw_grid(self, group: Element) -> None:
        step = next(n for n in _ROUND_NUMBERS if n >= _LEAST_GRID * self._scale) / 1000
        (left, top), (right, bottom) = self._corner, self._corner + self.size
        for axis in range(2):
            first, last = math.ceil(self._low[axis] / step), math.floor(self._high[axis] / step)
            for metres in step * np.arange(first, last + 1):
                x, y = self._on_paper(np.full(2, metres))
                figure = f"{metres * self._view.per_metre:g}"
                if axis == 0:
                    line = _add(group, "line", x1=x, y1=top, x2=x, y2=bottom)
                    _write(group, figure, x, bottom + 2.5, 2.4, "middle")
                else:
                    line = _add(group, "line", x1=left, y1=y, x2=right, y2=y)
                    _write(group, figure, left - 1.5, y, 2.4, "end")
                line.attrib |= {"stroke": "#dddddd", "stroke-width": "0.15"}
