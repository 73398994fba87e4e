"""The report's figures, as SVG images. No text from the user is ever drawn in them."""

import base64
import io
from collections.abc import Mapping
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from ..analysis import Analysis

BLUE, ORANGE, GREY = "#1f5fa8", "#d9730d", "#80868f"
_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "font.family": "sans-serif",
    "svg.fonttype": "none",
    "svg.hashsalt": "ewaldbd",
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
}


class Image(NamedTuple):
    title: str
    caption: str
    data: str


def draw_all(analysis: Analysis, equilibration: tuple[Any, Any] | None) -> list[Image]:
    """Draw each figure for which the analysis has data."""
    summary, series = analysis.summary, analysis.series
    clock = "step" if summary.get("dt", 1) is None else "time"
    images = []
    with mpl.rc_context(_STYLE):
        if "rg2" in series:
            images.append(_size(series, summary["rg2"]["mean"], equilibration, clock))
        if summary.get("msd"):
            images.append(_displacement(summary, series.get("diffusion_range"), clock))
        if "stress" in series:
            images.append(_stress(series["stress_time"], series["stress"]))
        if summary.get("profiles"):
            images += _profiles(summary["profiles"])
        if "temporary_bonds" in series:
            images.append(_bonds(series, clock))
        if "picture_points" in series:
            images.append(_chains(series))
        if "end_correlation" in series and series["end_correlation"].size:
            images.append(
                _relaxation(series["end_correlation"], series.get("relaxation_fit"), clock)
            )
        if summary.get("relaxation_modulus"):
            images.append(_modulus(summary["relaxation_modulus"], _early(summary)))
        if summary.get("structure_factor"):
            images.append(_structure(summary["structure_factor"]))
    return images


def _axes(x: str, y: str) -> Axes:
    axes = Figure(figsize=(5.2, 3.6)).add_axes((0.16, 0.14, 0.8, 0.81))
    axes.set(xlabel=x, ylabel=y)
    return axes


def _image(axes: Axes, title: str, caption: str) -> Image:
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            low, high = axis.get_view_interval()
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
            # Plain numbers spare the start-up time of matplotlib's typesetting.
            axis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axis.set_minor_formatter(NullFormatter())
    buffer = io.BytesIO()
    figure = axes.figure
    assert isinstance(figure, Figure)
    figure.savefig(
        buffer, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
    )
    return Image(title, caption, base64.b64encode(buffer.getvalue()).decode())


def _points(axes: Axes, x: Any, mean: Any, error: Any) -> None:
    x, mean, error = (np.array(values, dtype=float) for values in (x, mean, error))
    axes.fill_between(x, mean - error, mean + error, color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(x, mean, "o", color=BLUE, markersize=3)


def _size(
    series: Mapping[str, np.ndarray], mean: float, before: tuple[Any, Any] | None, clock: str
) -> Image:
    axes = _axes(clock, "Rg² (length²)")
    times, caption = series["time"], "The mean over chains; the dashed line is the result."
    if before is not None and len(before[0]):
        every = -(-len(before[0]) // 2000)
        axes.axvspan(before[0][0], times[0], color=GREY, alpha=0.15, linewidth=0)
        axes.plot(before[0][::every], before[1][::every], color=GREY, lw=0.8, label="equilibration")
        axes.legend()
        caption += " The shaded part is equilibration, which no result includes."
    axes.plot(times, series["rg2"], "o-" if len(times) < 50 else "-", color=BLUE, lw=0.8, ms=3)
    axes.plot(times[[0, -1]], [mean, mean], "--", color=ORANGE)
    return _image(axes, "Chain size", caption)


def _profiles(profiles: Mapping[str, Any]) -> list[Image]:
    across, images = profiles["across"], []
    place = f"{across if len(across) == 1 else 'distance from the middle'} (length)"
    for key, label, title, caption in (
        ("density", "beads (1/length³)", "Density profile", "Beads in a volume."),
        ("stretch", "stretch along x (length)", "Stretch profile", "By the centre of each chain."),
    ):
        if key in profiles:
            axes = _axes(place, label)
            _points(axes, profiles["position"], profiles[key]["mean"], profiles[key]["error"])
            axes.set_ylim(bottom=0)
            images.append(_image(axes, title, caption))
    return images


def _bonds(series: Mapping[str, np.ndarray], clock: str) -> Image:
    axes = _axes(clock, "number")
    for key, label, colour in (
        ("temporary_bonds", "temporary bonds", BLUE),
        ("clusters", "clusters", GREY),
        ("largest_cluster", "molecules in the largest", ORANGE),
    ):
        axes.plot(series["time"], series[key], color=colour, lw=0.8, label=label)
    axes.set_ylim(0, 1.35 * axes.get_ylim()[1])
    axes.legend(loc="upper left")
    return _image(axes, "Temporary bonds", "The bonds that do not last, and what they join.")


def _early(summary: Mapping[str, Any]) -> str:
    lag = summary.get("unbiased_from")
    return f" The multirate scheme distorts lags below {lag:.3g}." if lag else ""


def _displacement(summary: Mapping[str, Any], fitted: np.ndarray | None, clock: str) -> Image:
    msd, drift = summary["msd"], ", less the system's drift" * summary.get("drift_removed", False)
    axes = _axes(f"lag ({clock})", f"MSD in {', '.join(msd['directions'])} (length²)")
    times, mean = np.array(msd["time"]), np.array(msd["mean"])
    _points(axes, times, mean, msd["error"])
    if mean.min() > 0:
        axes.set(xscale="log", yscale="log", ylim=(mean.min() / 2, mean.max() * 2))
    caption = "No range could be fitted."
    if fitted is not None:
        inside = (times >= fitted[0] * (1 - 1e-9)) & (times <= fitted[1] * (1 + 1e-9))
        line = np.polynomial.Polynomial.fit(times[inside], mean[inside], 1)
        axes.axvspan(fitted[0], fitted[1], color=ORANGE, alpha=0.15, linewidth=0)
        axes.plot(times[inside], line(times[inside]), color=ORANGE, lw=2, label="fitted range")
        axes.legend(loc="upper left")
        caption = (
            f"The diffusion coefficient comes from its slope between {fitted[0]:.4g} and "
            f"{fitted[1]:.4g}."
        )
    caption = (
        f"Mean squared displacement of the molecules' centres{drift}. {caption}{_early(summary)}"
    )
    return _image(axes, "Diffusion", caption)


def _stress(times: np.ndarray, stress: np.ndarray) -> Image:
    axes = _axes("time", "polymer stress")
    _, xy, _, yy, _, zz = stress.T
    axes.plot(times, yy - zz, color=GREY, lw=0.7, label="yy − zz")
    axes.plot(times, stress[:, 0] - yy, color=ORANGE, lw=0.7, label="xx − yy")
    axes.plot(times, xy, color=BLUE, lw=0.7, label="xy")
    axes.legend(ncols=3, loc="upper center", bbox_to_anchor=(0.5, 1.08))
    return _image(
        axes,
        "Stress",
        "The shear stress and the normal stress differences, averaged over short intervals.",
    )


def _relaxation(correlation: np.ndarray, fit: np.ndarray | None, clock: str) -> Image:
    axes = _axes(f"lag ({clock})", "end-to-end correlation")
    caption = "⟨Re(t)·Re(0)⟩ / ⟨Re²⟩, over the linear chains."
    if fit is None:
        axes.axhline(0, color=GREY, lw=0.7)
        axes.set(xscale="log")
    else:
        first, last, amplitude, tau = fit
        ends = np.array([0, 2.2 * last])
        correlation = correlation[:, (correlation[0] <= ends[1]) & (correlation[1] > 0)]
        axes.axvspan(first, last, color=ORANGE, alpha=0.15, linewidth=0)
        axes.plot(ends, amplitude * np.exp(-ends / tau), color=ORANGE, label="exponential fit")
        axes.set(yscale="log", xlim=ends, ylim=(0.02, 1.1))
        axes.legend(loc="upper right")
        caption += (
            f" The line is {amplitude:.2f} exp(−t/τ) with the relaxation time τ = {tau:.4g}, "
            f"fitted between {first:.4g} and {last:.4g}."
        )
    axes.plot(*correlation, "o", color=BLUE, markersize=3)
    return _image(axes, "Relaxation", caption)


def _modulus(modulus: Mapping[str, Any], remark: str) -> Image:
    axes = _axes("time", "G(t)")
    times, mean, error = (np.array(modulus[key][1:], float) for key in ("time", "mean", "error"))
    clear = int(np.argmin(np.append(mean > error, False)))
    shown = slice(clear if clear > 1 else None)
    _points(axes, times[shown], mean[shown], error[shown])
    axes.set(xscale="log")
    if clear > 1:
        axes.set(yscale="log", ylim=(mean[shown].min() / 2, mean[shown].max() * 2))
    return _image(
        axes,
        "Relaxation modulus",
        f"The polymer's share, from the stress at rest, until it meets its noise.{remark}",
    )


def _structure(factor: Mapping[str, Any]) -> Image:
    axes = _axes("q (1/length)", "S(q)")
    _points(axes, factor["q"], factor["mean"], factor["error"])
    axes.set(xscale="log", yscale="log" if min(factor["mean"]) > 0 else "linear")
    return _image(axes, "Chain structure factor", "Pairs within a chain, over all orientations.")


def _chains(series: Mapping[str, np.ndarray]) -> Image:
    axes = Figure(figsize=(5.2, 3.6)).add_axes((0.01, 0.01, 0.98, 0.98))
    # An oblique view keeps x and y true, so that stretch and tilt in a flow can be read off.
    view = np.array([[1, 0], [0, 1], [-0.3, -0.22]])
    points, bonds = series["picture_points"], series["picture_bonds"]
    colours = mpl.colormaps["tab10"](series["picture_molecule"] % 10)
    bonds = bonds[np.argsort(points[bonds[:, 0], 2])]
    flat = points @ view
    axes.add_collection(LineCollection(list(series["picture_box"] @ view), colors=GREY, lw=0.6))
    axes.add_collection(
        LineCollection(list(flat[bonds]), colors=colours[bonds[:, 0]], lw=1.6, capstyle="round")
    )
    alone = ~np.isin(np.arange(len(points)), bonds)
    area = np.clip(600 / max(int(alone.sum()), 1), 3, 60)
    axes.scatter(flat[alone, 0], flat[alone, 1], s=area, color=GREY, lw=0)
    axes.autoscale_view()
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    shown = len(np.unique(series["picture_molecule"]))
    caption = f"Molecules shown: {shown:,}, each whole, with x to the right and y up."
    return _image(axes, "The last frame", caption)
