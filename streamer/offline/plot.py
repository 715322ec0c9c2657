"""Small line plots as SVG, for pages that must open anywhere without a script."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
from numpy.typing import ArrayLike, NDArray

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c8c8c")
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""

SVG_NAMESPACE = "http://www.w3.org/2000/svg"

_LEFT, _RIGHT, _BOTTOM, _LEGEND_ROW = 58, 14, 42, 20
_Y_LABEL, _DIGIT = 26, 7
"""Their widths. A long number must not run into the label, which would hide its minus sign."""
_INK, _RULE = "#44505e", "#e3e7ec"


@dataclass(frozen=True)
class Curve:
    """A curve, broken wherever `y` is NaN. Without a label it stays out of the legend."""

    label: str
    x: ArrayLike
    y: ArrayLike
    colour: str | None = None
    width: float = 1.5
    dashed: bool = False
    opacity: float = 1


def dots_and_line(label: str, x: Sequence[float], y: Sequence[float | None], colour: str) -> list[Curve]:
    """For values that are few."""
    values = np.array(y, float)
    apart = np.column_stack([values, np.full(len(values), np.nan)]).ravel()
    return [Curve(label, x, values, colour, 2), Curve("", np.repeat(x, 2), apart, colour, 8)]


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    start_px: float
    end_px: float

    def place(self, values: ArrayLike) -> NDArray[np.float64]:
        share = (np.asarray(values, dtype=float) - self.low) / (self.high - self.low)
        return np.asarray(self.start_px + share * (self.end_px - self.start_px))

    def ticks(self, spacing_px: float) -> list[tuple[float, str]]:
        rough = (self.high - self.low) * spacing_px / abs(self.end_px - self.start_px)
        power = 10 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        counts = range(math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9) + 1)
        return [(float(self.place(n * step)), f"{n * step:.6g}") for n in counts]


def line_plot(
    lines: Sequence[Curve],
    *,
    x_label: str,
    y_label: str,
    x_range: tuple[float, float] | None = None,
    y_range: tuple[float, float] | None = None,
    shaded: Sequence[tuple[float, float]] = (),
    x_names: Sequence[str] = (),
    size: tuple[int, int] = (900, 320),
) -> str:
    """An `<svg>` element, fit to stand in a page or as a file.

    `shaded` spans of x get a grey ground. `x_names` stand at 0, 1 and so on, in place of numbers.
    """
    width, height = size
    colours = [line.colour or COLOURS[n % len(COLOURS)] for n, line in enumerate(lines)]
    legend, top = _legend(lines, colours, width)
    right, bottom = width - _RIGHT, height - _BOTTOM
    y = _Axis(*(y_range or _extent([line.y for line in lines], 0.06)), bottom, top)
    y_ticks = y.ticks(38)
    left = max([_LEFT, *(_Y_LABEL + _DIGIT * len(text) for _, text in y_ticks)])
    x = _Axis(*(x_range or _extent([line.x for line in lines], 0)), left, right)
    frame = f'x="{left}" y="{top}" width="{right - left}" height="{bottom - top}"'
    parts = [
        f'<svg xmlns="{SVG_NAMESPACE}" viewBox="0 0 {width} {height}" role="img" '
        f'font-family="Arial, Helvetica, sans-serif" font-size="12" fill="{_INK}">',
        f"<title>{escape(y_label)} against {escape(x_label)}</title>",
        f'<rect width="{width}" height="{height}" fill="#fff"/>',
    ]
    for span in shaded:
        start, end = np.clip(x.place(span), left, right)
        parts.append(f'<path d="M{start:.1f} {top}H{end:.1f}V{bottom}H{start:.1f}z" fill="#f1f4f8"/>')
    for px, text in y_ticks:
        parts.append(f'<path d="M{left} {px:.1f}H{right}" stroke="{_RULE}"/>')
        parts.append(f'<text x="{left - 7}" y="{px + 4:.1f}" text-anchor="end">{text}</text>')
    for px, text in [(float(x.place(n)), escape(name)) for n, name in enumerate(x_names)] or x.ticks(64):
        parts.append(f'<path d="M{px:.1f} {bottom}v4" stroke="{_INK}"/>')
        parts.append(f'<text x="{px:.1f}" y="{bottom + 18}" text-anchor="middle">{text}</text>')
    parts += [
        f'<path d="M{left} {bottom}H{right}" stroke="{_INK}"/>',
        f'<text x="{(left + right) / 2}" y="{height - 5}" text-anchor="middle">{escape(x_label)}</text>',
        f'<text transform="translate(13 {(top + bottom) / 2}) rotate(-90)" text-anchor="middle">'
        f"{escape(y_label)}</text>",
        # A nested viewport clips without an id, which would have to be unique in the page.
        f'<svg {frame} viewBox="{left} {top} {right - left} {bottom - top}">',
        *(_stroke(_path(line, x, y), line, colour) for line, colour in zip(lines, colours, strict=True)),
        "</svg>",
        *legend,
        "</svg>",
    ]
    return "\n".join(parts)


def _extent(arrays: Sequence[ArrayLike], margin: float) -> tuple[float, float]:
    values = np.concatenate([np.asarray(array, dtype=float) for array in arrays] or [np.empty(0)])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    flat = math.isclose(low, high, rel_tol=1e-6)
    pad = (abs(low) / 10 or 1.0) if flat else (high - low) * margin
    return low - pad, high + pad


def _path(line: Curve, x: _Axis, y: _Axis) -> str:
    steps, joined = [], False
    for px, py in zip(x.place(line.x).tolist(), y.place(line.y).tolist(), strict=True):
        if finite := math.isfinite(px + py):
            steps.append(f"L{px:.1f} {py:.1f}" if joined else f"M{px:.1f} {py:.1f}h0")
        joined = finite
    return "".join(steps)


def _stroke(path: str, line: Curve, colour: str) -> str:
    dashes = ' stroke-dasharray="6 5"' if line.dashed else ""
    opacity = f' stroke-opacity="{line.opacity}"' if line.opacity < 1 else ""
    return (
        f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{line.width}"{dashes}{opacity} '
        'stroke-linejoin="round" stroke-linecap="round"/>'
    )


def _legend(lines: Sequence[Curve], colours: Sequence[str], width: int) -> tuple[list[str], int]:
    """Its elements, and the height at which the plot begins below it."""
    parts: list[str] = []
    left, middle = _LEFT, 12
    for line, colour in zip(lines, colours, strict=True):
        if line.label:
            length = 44 + round(6.6 * len(line.label))
            if parts and left + length > width:
                left, middle = _LEFT, middle + _LEGEND_ROW
            parts.append(_stroke(f"M{left} {middle}h18", line, colour))
            parts.append(f'<text x="{left + 24}" y="{middle + 4}">{escape(line.label)}</text>')
            left += length
    return parts, middle + (16 if parts else 0)
