"""What the terminal shows of a finished study."""

from orchestrator.presenting import console, findings
from orchestrator.presenting.answers import answers
from orchestrator.presenting.console import number
from orchestrator.presenting.series import MOST_SERIES, Series
from orchestrator.presenting.statistics import Group, Summary
from orchestrator.storing.store import Record
from solvers.answers.alarms import BEYOND_LIMITS
from solvers.errors import some

MOST_ROWS, MOST_OUTAGES = 30, 6


def show_study(summaries: list[Summary], groups: list[Group], only: Record | None, series: list[Series]) -> None:
    """`only` is the result of a study of one run."""
    if beyond := [summary.beyond_limits for summary in summaries if summary.beyond_limits]:
        lead = "Damped" if summaries[0].is_damped else "Solved"
        several = f"{len(beyond):,} runs are solved, but {BEYOND_LIMITS} after an outage."
        console.say(f"{lead}, but {beyond[0]}." if only else several)
    if len(summaries) <= MOST_ROWS:
        _show_runs(summaries)
    for each in series[:MOST_SERIES]:
        console.say(f"\n{each.name}".rstrip())
        console.answers(each.in_words())
    if groups and (len(groups) < len(summaries) or len(summaries) > MOST_ROWS):
        rows = [
            [
                group.name,
                f"{group.solved}/{len(group.members)}",
                *(
                    number(group.figures.get(name), form)
                    for name, form in [("cost_mean", ",.4f"), ("cost_std", ".2g"), ("iterations_mean", ".1f")]
                ),
            ]
            for group in groups[:MOST_ROWS]
        ]
        title = "Over seeds, solved runs only" + (f" (first {MOST_ROWS} groups)" if len(groups) > MOST_ROWS else "")
        console.table(title, ["~group", ">solved", ">mean objective", ">std", ">mean iterations"], rows)
    if only:
        if (outages := findings.outage_rows(only)) and findings.has_criterion(only["config"]):
            _show_outages(outages)
        console.answers(answers(only))
    unsolved = [summary for summary in summaries if not summary.solved]
    most = 1 if series else console.MOST_CAVEATS
    for summary in unsolved[:most]:
        console.say(f"{summary.name}: {summary.fields['status']}: {summary.fields['message']}")
    if len(unsolved) > most:
        console.say(f"and {len(unsolved) - most:,} more not solved, in summary.csv")
    notes, warnings = ([text for s in summaries for text in getattr(s, kind)] for kind in ("notes", "warnings"))
    console.caveats(notes, warnings, "result.json")


def _show_runs(summaries: list[Summary]) -> None:
    units = {s.fields["unit"] for s in summaries if s.fields["unit"]}
    columns = {
        "objective": (f">objective ({units.pop()})" if len(units) == 1 else ">objective", ",.4f"),
        "stability_cost": (">for stability", "z,.2f"),
        "security_cost": (">for outages", "z,.2f"),
        "curtailed_mw": (">curtailed MW", ",.1f"),
        "abscissa": (">abscissa (1/s)", "z.4f"),
        "min_damping": (">damping", "z.2%"),
        "iterations": (">iterations", "d"),
        "seconds": (">seconds", ".2f"),
    }
    # A single run's costs are told in words.
    for name in "stability_cost", "security_cost", "curtailed_mw":
        if len(summaries) == 1 or all(s.fields.get(name) is None for s in summaries):
            del columns[name]
    binding = len(summaries) > 1 and any(s.binding for s in summaries)
    rows = [
        [s.name, s.fields["status"], *(number(s.fields.get(name), form) for name, (_, form) in columns.items())]
        + [some(list(s.binding), 2)] * binding
        for s in summaries
    ]
    titles = ["~run", "status", *(title for title, _ in columns.values()), *["~binding"] * binding]
    spare = ["iterations", "seconds", "curtailed MW", "for outages", "binding", "abscissa (1/s)", "for stability"]
    console.table("Runs", titles, rows, spare)


def _show_outages(rows: list[Record]) -> None:
    measures = {"min_damping_before": "z.2%", "min_damping": "z.2%", "abscissa_before": "z.4f", "abscissa": "z.4f"}
    if any(row["grid_frequency_hz"] for row in rows):
        measures["grid_frequency_hz"] = ".2f"
    columns = [">damping before", ">damping after", ">abscissa before", ">abscissa after", ">grid Hz"][: len(measures)]
    cells = [
        [
            *(row["outage"], row["description"], *(number(row[name], form) for name, form in measures.items())),
            *(row["state"], findings.standing(row)),
        ]
        for row in rows[:MOST_OUTAGES]
    ]
    title = "Worst outages; before is at the intact grid's answer"
    spare = ["abscissa before", "grid Hz", "abscissa after", "state", "damping before", "where"]
    console.table(title, ["~outage", "~where", *columns, "state", "standing"], cells, spare)
