"""What MLflow's parent run says of a finished study."""

from dataclasses import replace

from orchestrator.presenting.console import number
from orchestrator.presenting.series import MEASURES, MOST_SERIES, Series, row_of
from orchestrator.presenting.statistics import Group, Spread
from orchestrator.scribe import markdown
from orchestrator.scribe.entries import Point, points_of
from orchestrator.scribe.messages import metric_key

MOST_GROUPS, MOST_GENERATORS = 30, 20
MOST_OUTPUTS = 5000
"""Over all groups. Beyond it, the generators' figures are in statistics.csv alone."""
_HEADLINE = ("min_damping", "stability_cost")


def metrics(groups: list[Group]) -> dict[str, float | None]:
    found: dict[str, float | None] = {}
    few = sum(len(group.outputs) for group in groups) <= MOST_OUTPUTS
    for place, group in enumerate(groups, 1):
        prefix = metric_key(group.name)
        if f"{prefix}/runs" in found:
            prefix += f" {place}"
        figures = (group if few else replace(group, outputs={})).figures
        figures |= {f"{name}_mean": group.mean(name) for name in _HEADLINE}
        found |= {f"{prefix}/{metric_key(name)}": value for name, value in figures.items()}
    return found


def by_hour(series: list[Series]) -> tuple[dict[str, float | None], str]:
    """The totals of a sweep over hours, and the same in words."""
    figures = {_key(each, name): value for each in series for name, value in each.figures.items()}
    tables = (markdown.table([each.name or "all hours", ""], each.in_words().items()) for each in series[:MOST_GROUPS])
    return figures, "\n\n".join([*tables, "All of it is in hours.csv and report.html."])


def curves(series: list[Series]) -> list[Point]:
    """With the hour as the step."""
    rows = ((each, row) for each in series[:MOST_SERIES] for row in map(row_of, each.runs))
    keys = {each.name: {name: f"by_hour/{_key(each, name)}" for name in MEASURES} for each in series}
    return [p for each, row in rows for p in points_of({k: row[n] for n, k in keys[each.name].items()}, row["hour"])]


def _key(series: Series, name: str) -> str:
    return f"{metric_key(series.name)}/{name}" if series.name else name


def summary_table(groups: list[Group]) -> str:
    """One table: of the groups, or of all that varies within the only one."""
    more = "All of it is in statistics.csv and report.html."
    if len(groups) == 1 and groups[0].solved > 1:
        (group,) = groups
        varied = sorted(group.outputs.items(), key=lambda item: -(item[1].cv or 0))[:MOST_GENERATORS]
        spreads = {f"objective ({group.unit})": group.cost, "iterations": group.iterations}
        spreads |= {"least damping": group.spread("min_damping"), "cost of stability": group.spread("stability_cost")}
        spreads |= {f"generator {name} (MW)": spread for name, spread in varied}
        columns = [f"over {group.solved} solved seeds", "mean", "standard deviation", "coefficient of variation"]
        table = markdown.table(columns, ([name, *_cells(spread)] for name, spread in spreads.items()))
        return f"{table}\n\nGenerators that vary most come first. {more}"
    rows = (
        [
            group.members[0].name if len(group.members) == 1 else group.name,
            f"{group.solved} of {len(group.members)}",
            *_cells(group.cost)[:1],
            *(number(group.mean(name), form) for name, form in (("min_damping", "z.2%"), ("stability_cost", "z,.2f"))),
            *_cells(group.cost)[1:],
            number(group.iterations.mean if group.iterations else None, ".1f"),
        ]
        for group in groups[:MOST_GROUPS]
    )
    columns = ["runs", "solved", "mean objective", "least damping", "cost of stability"]
    columns += ["standard deviation", "coefficient of variation", "mean iterations"]
    return f"{markdown.table(columns, rows)}\n\n{more}"


def _cells(spread: Spread | None) -> list[str]:
    return [number(spread.mean, ",.4f"), number(spread.std, ".2g"), number(spread.cv, ".1e")] if spread else ["–"] * 3
