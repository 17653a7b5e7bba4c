"""The figures of one run. Each is drawn from stored records alone, and is None where there is nothing to show."""

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from orchestrator.report.style import (
    BLUE,
    GREY,
    MOST_BARS,
    ORANGE,
    PALETTE,
    RED,
    bars,
    largest,
    panels_of,
    rendered,
    styled,
)
from orchestrator.storing.own_files import write_bytes
from orchestrator.storing.store import Record
from solvers.dynamics.simulation import Response

MOST_MARKS, MOST_OUTAGES = 1000, 20


def save(figure: Figure, path: Path) -> bytes:
    write_bytes(path, image := rendered(figure, path.suffix[1:]))
    return image


def _eigenvalues(states: list[Record]) -> np.ndarray:
    return np.array([complex(mode["real"], mode["imag"]) for state in states for mode in state["modes"]])


@styled
def eigenvalues(
    after: list[Record],
    before: list[Record],
    stability: Record,
    outages: list[Record],
    labels: tuple[str, str] = ("plain optimum", "this dispatch"),
) -> Figure | None:
    values, plain = _eigenvalues(after), _eigenvalues(before)
    held = _eigenvalues([state["held"] for state in after if "held" in state])
    worst = _eigenvalues([{"modes": [each["mode"] for each in outages[:MOST_MARKS] if each["mode"]]}])
    if not len(values):
        return None
    figure, (axes,) = panels_of()
    abscissa, damping = stability["abscissa"], stability["damping"]
    swings = values[values.imag > 0.5]
    edge = (
        np.sort(swings.real)[-min(8 * len(after), math.ceil(len(swings) / 2)) :].min()
        if len(swings)
        else values.real.min()
    )
    least_damped = swings[np.argmax(swings.real / abs(swings))].real if len(swings) else 0
    left = 1.3 * min(edge, least_damped, abscissa or 0, -0.2)
    # The rightmost alone, as a mark that is out of sight would still be in the file.
    plain, values, held, worst = (
        np.sort(each[each.real > left])[-MOST_MARKS:] for each in (plain, values, held, worst)
    )
    shown = np.r_[values, plain, held, worst]
    right, top = (
        max(shown.real.max(initial=0), 0) - 0.05 * left,
        1.1 * max(shown.imag.max(initial=0) / (2 * math.pi), 0.5),
    )
    for modes, label, look in (
        (plain, labels[0], {"marker": "x", "color": ORANGE}),
        (values, labels[1], {"facecolor": "none", "edgecolor": BLUE}),
        (held, "controllers held", {"marker": "+", "color": GREY}),
        (worst, "worst after each outage", {"marker": "^", "color": PALETTE[2]}),
    ):
        if len(modes):
            axes.scatter(modes.real, modes.imag / (2 * math.pi), label=label, **look)
    if abscissa is not None:
        axes.axvline(abscissa, color=RED, linestyle="--", linewidth=1, label=f"abscissa {abscissa:g}")
    if damping is not None:
        reach = -2 * math.pi * top * damping / math.sqrt(1 - damping**2)
        axes.plot([0, reach], [0, top], color=RED, linestyle=":", linewidth=1.3, label=f"damping {damping:.1%}")
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set(xlim=(left, right), ylim=(-0.03 * top, top), xlabel="real part (1/s)", ylabel="frequency (Hz)")
    figure.legend(loc="outside upper center", ncols=3)
    return figure


@styled
def outages(
    rows: list[Record], stability: Record, labels: tuple[str, str] = ("intact grid's answer", "this dispatch")
) -> Figure | None:
    """By the measure that has a limit, damping first."""
    limit = next((x for key in ("outage_damping", "damping") if (x := stability.get(key)) is not None), None)
    key, scale, label = "min_damping", 100, "least damping after the outage (%)"
    if limit is None:
        key, scale, label, limit = "abscissa", 1, "abscissa after the outage (1/s)", stability["abscissa"] or 0
    if not (rows := rows[:MOST_OUTAGES]):
        return None
    after, before = (scale * np.array([row[name] for row in rows], dtype=float) for name in (key, f"{key}_before"))
    figure, (axes,) = panels_of(height=max(3.4, 1.2 + 0.16 * len(rows)))
    # One outage far beyond the limit would squeeze the rest together.
    reach = 2 * max(np.nanmax(abs(np.r_[after - scale * limit, 0])), 0.05 * scale)
    within = np.clip(before, scale * limit - reach, scale * limit + reach)
    places = np.arange(len(rows))
    axes.hlines(places, within, after, color=GREY, linewidth=0.8)
    if not np.isnan(before).all():
        axes.scatter(within, places, marker="x", color=ORANGE, label=labels[0])
    for place in places[abs(before - within) > 0]:
        text = f"off the scale: {before[place]:.3g}"
        side = "left" if before[place] < within[place] else "right"
        axes.annotate(text, (within[place], place), (0, 4), textcoords="offset points", ha=side, fontsize=7)
    axes.scatter(after, places, color=[BLUE if row["secure"] else RED for row in rows], label=labels[1])
    axes.axvline(scale * limit, color=RED, linestyle="--", linewidth=1, label="limit")
    axes.set_yticks(places, [row["outage"] + " (no modes)" * (row[key] is None) for row in rows])
    axes.set(xlabel=label, ylim=(len(rows) - 0.5, -0.8))
    figure.legend(loc="outside upper center", ncols=3)
    return figure


@styled
def redispatch(result: Record) -> Figure | None:
    if not (result["plain"] and result["states"]):
        return None
    change = np.subtract(result["states"][0]["pg_mw"], result["plain"]["states"][0]["pg_mw"])
    if abs(change).max() < 1e-3:
        return None
    figure, (axes,) = panels_of()
    shown = largest(change.tolist())
    bars(axes, [result["generators"][k] for k in shown], change[shown].tolist(), color=BLUE)
    which = f" ({MOST_BARS} largest changes)" if len(change) > MOST_BARS else ""
    axes.set(xlabel=f"generator at bus{which}", ylabel="change from the plain optimum (MW)")
    return figure


@styled
def mode_detail(mode: Record | None) -> Figure | None:
    if not (mode and mode.get("participation")):
        return None
    figure = Figure(figsize=(5.5, 3.4), layout="constrained")
    axes = figure.add_subplot(1, 2 if mode.get("shape") else 1, 1)
    parts = mode["participation"][::-1]
    axes.barh(range(len(parts)), [100 * each["share"] for each in parts], color=BLUE)
    axes.set_yticks(range(len(parts)), [f"{each['state']} at {each['generator']}" for each in parts])
    axes.set(xlabel="participation (%)")
    if mode.get("shape"):
        compass = figure.add_subplot(1, 2, 2, projection="polar")
        for swing in mode["shape"][: len(PALETTE)]:
            angle = math.radians(swing["angle_deg"])
            compass.plot(
                [angle, angle],
                [0, swing["magnitude"]],
                marker="o",
                markersize=4,
                markevery=[1],
                label=swing["generator"],
            )
        compass.set(
            title="shape of rotor speeds",
            ylim=(0, 1.1),
            yticks=[0.5, 1],
            yticklabels=[],
            xticks=np.radians([0, 90, 180, 270]),
        )
        compass.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=4, handlelength=0.8, columnspacing=0.8)
    figure.suptitle(
        f"{mode['real']:.4f} 1/s at {mode['frequency_hz']:.2f} Hz, damping {mode['damping']:.2%}", fontsize=10
    )
    return figure


@styled
def ranking(screening: Record, required: float) -> Figure | None:
    shown = screening["contingencies"][:40][::-1]
    if not shown:
        return None
    figure, panels = panels_of(2, height=1 + 0.17 * len(shown), sharey=True)
    colours = [RED if each["selected"] else GREY for each in shown]
    for axes, key, limit in zip(panels, ("loading_margin", "real"), (required, 0)):
        axes.barh(range(len(shown)), [each[key] or 0 for each in shown], color=colours)
        axes.axvline(limit, color="black", linestyle="--", linewidth=1)
    panels[0].set_yticks(range(len(shown)), [each["name"] + " (failed)" * each["failed"] for each in shown])
    panels[0].set(xlabel="loading margin (share of load)", ylabel="outage (red: selected)", ylim=(-1, len(shown)))
    panels[1].set(xlabel="real part of the critical mode (1/s)")
    return figure


@styled
def rotor_frequencies(responses: dict[str, Response], title: str) -> Figure:
    """Above, the frequencies. Below, each less the machines' mean, where the oscillations show."""
    figure = Figure(figsize=(4.5 * len(responses) + 1, 5.2), layout="constrained")
    panels = figure.subplots(2, len(responses), squeeze=False, sharex=True, sharey="row")
    for (upper, lower), (name, response) in zip(panels.T, responses.items()):
        upper.plot(response.times, response.frequencies, linewidth=0.8, label=response.generators)
        swings = response.frequencies - response.frequencies.mean(axis=1, keepdims=True)
        lower.plot(response.times, 1000 * swings, linewidth=0.8)
        upper.set(title=f"{name} dispatch")
        lower.set(xlabel="time (s)")
    panels[0, 0].set(ylabel="rotor frequency (Hz)")
    panels[1, 0].set(ylabel="less the mean (mHz)")
    if len(panels[0, 0].lines) <= len(PALETTE):
        panels[0, 0].legend(title="generator at bus", ncols=4)
    figure.suptitle(title, fontsize=10)
    return figure
