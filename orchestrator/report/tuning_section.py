"""The page's account of a tuning."""

import math
from pathlib import Path

from matplotlib.figure import Figure

from orchestrator.presenting import findings
from orchestrator.presenting.console import number
from orchestrator.presenting.stabilisers import in_words, settings_rows
from orchestrator.report import figures
from orchestrator.report.run_section import MOST_ROWS, lever_tables, outage_table
from orchestrator.report.sections import Section, Table, first_of
from orchestrator.report.style import BLUE, GREY, styled
from orchestrator.storing.store import Record
from solvers.grid.names import Names

MOST_PANELS, PANELS_IN_A_ROW = 12, 4
LABELS = ("before tuning", "tuned")


def tuning_section(folder: Path, record: Record) -> Section:
    section, stability = (
        Section(folder, f"Stabilisers for {record['case']}", in_words(record)),
        record["config"]["stability"],
    )
    settings = Table(
        "stabilisers", ["generator", "model", "what", "settings"], caption=f"They are in {record['file']}."
    )
    for row in settings_rows(record):
        settings.add(*row)
    section.tables = [settings, _dispatches(record), outage_table(record, "tuning.json", "Before is before tuning. ")]
    is_short = record["status"] != "solved"
    section.tables += lever_tables(record["worst_mode" if is_short else "worst_mode_before"], Names.stored(record))
    modes = figures.eigenvalues([record], [{"modes": record["modes_before"]}], stability, record["outages"], LABELS)
    section.show("tuned_modes", "The modes before and after, at the worst dispatch.", modes, leads=True)
    section.show(
        "tuned_outages",
        "The worst outages.",
        figures.outages(findings.outage_rows(record), stability, LABELS),
        leads=True,
    )
    caption = (
        "Each stabiliser's lead from speed to Vref. The ideal one cancels the lag from Vref to power, with all rotors "
        "held. The upright line is the mode that was worst."
    )
    section.show("phases", caption, _phases(record), leads=True)
    return section


def _dispatches(record: Record) -> Table:
    rows = sorted((each for each in record["dispatches"] if each["name"]), key=lambda each: each["after"] or 0)
    caption = first_of(MOST_ROWS, len(rows), "dispatches, worst first", "tuning.json")
    table = Table("dispatches", ["dispatch", ">least damping before", ">tuned"], caption=caption)
    for row in rows[:MOST_ROWS]:
        table.add(row["name"], number(row["before"], "z.2%"), number(row["after"], "z.2%"))
    return table


@styled
def _phases(record: Record) -> Figure | None:
    if not (units := [*record["added"], *record["changed"]][:MOST_PANELS]):
        return None
    columns, rows = min(len(units), PANELS_IN_A_ROW), math.ceil(len(units) / PANELS_IN_A_ROW)
    figure = Figure(figsize=(min(2.5 + 3 * columns, 11), 0.6 + 2.8 * rows), layout="constrained")
    for place, unit in enumerate(units, 1):
        axes, phase = figure.add_subplot(rows, columns, place), unit["phase"]
        axes.semilogx(phase["frequency_hz"], phase["degrees"], color=BLUE, label="as tuned")
        axes.semilogx(phase["frequency_hz"], phase["ideal_degrees"], "--", color=GREY, label="ideal")
        if (mode := record["worst_mode_before"]) and mode["frequency_hz"]:
            axes.axvline(mode["frequency_hz"], color=GREY, linewidth=0.8)
        axes.set_xticks(ticks := [0.1, 0.3, 1, 3], [f"{hz:g}" for hz in ticks])
        axes.set(title=f"{unit['model']} at {unit['generator']}", xlabel="frequency (Hz)", ylabel="lead (degrees)")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
