"""The page's account of a study: what a planner asks, and then what a researcher asks."""

from collections import defaultdict
from pathlib import Path

from orchestrator.presenting import console
from orchestrator.presenting.answers import amount
from orchestrator.presenting.console import number
from orchestrator.presenting.series import MOST_SERIES, cost_of, series_of
from orchestrator.presenting.stabilisers import locus_point, swept_parameter
from orchestrator.presenting.statistics import Summary, groups_of
from orchestrator.report import study_figures
from orchestrator.report.hours_section import hours_section, totals_section
from orchestrator.report.locus import locus_section
from orchestrator.report.run_section import run_section
from orchestrator.report.sections import Section, Table, first_of
from orchestrator.report.spreadsheets import Spreadsheets
from orchestrator.report.style import PALETTE
from orchestrator.storing.store import Record, Store, read_run
from solvers.answers.result import labels
from solvers.errors import InputError, some
from solvers.grid.case import Case

MOST_DETAILED, MOST_TIMED, MOST_CURVES, MOST_ROWS = 3, 24, 20, 1000
_MARGINS = {
    "stability.abscissa": "abscissa limit (1/s)",
    "stability.damping": "damping limit (ratio)",
    "stability.outage_damping": "damping limit after an outage (ratio)",
    "stability.load_error": "error of load (share)",
    "problem.loading_margin": "loading margin (share of load)",
}


class Study:
    """Reads one result at a time, and keeps little of each."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.store = folder, Store(folder)
        manifest = self.store.read_manifest()
        self.name, self.spreadsheets = manifest.name, Spreadsheets(folder)
        self.summaries: list[Summary] = []
        self.versions: Record = {}
        self.histories: dict[str, list[list[Record]]] = defaultdict(list)
        self.seconds: dict[str, list[Record]] = defaultdict(list)
        self.swept, self.locus = swept_parameter([entry.varied for entry in manifest.runs]), list[Record]()
        self.stability: Record = {}
        for entry in manifest.runs:
            result = self.store.read_result(entry.key)
            self.summaries.append(summary := Summary.of(entry, result))
            if result:
                if not result.get("abridged"):
                    self.spreadsheets.add(summary.name, result)
                if self.swept and result["states"]:
                    self.locus.append(locus_point(entry.varied[self.swept], result | result["states"][0]))
                    self.stability = result["config"]["stability"]
                self.versions, group = result["provenance"]["versions"], entry.group or result["case"]
                if result["seconds_by_step"] and (group in self.seconds or len(self.seconds) < MOST_TIMED):
                    self.seconds[group].append(result["seconds_by_step"])
                    if len(self.histories[group]) < MOST_CURVES:
                        self.histories[group].append(result["history"])
        self.groups, self.series = groups_of(self.summaries), series_of(self.summaries)

    def for_planners(self, frontier: Section | None) -> list[Section]:
        if self.series:
            return self._by_hour()
        sections = [frontier] if frontier else [self._costs()] if len(self.groups) > 1 else []
        sections += [locus_section(self.folder, self.swept, self.locus, self.stability)] if self.locus else []
        return sections + self._detailed(self._examples())

    def _by_hour(self) -> list[Section]:
        sections = [totals_section(self.folder, self.series)] * (len(self.series) > 1)
        for place, series in enumerate(self.series[:MOST_SERIES]):
            stability = (self.store.read_result(series.runs[0].entry.key) or {})["config"]["stability"]
            sections.append(hours_section(self.folder, series, place, stability))
        binding = [run for series in self.series for run in series.having("binds")]
        return sections + self._detailed(sorted(binding, key=cost_of)[-1:], "Dearest: ")

    def _detailed(self, summaries: list[Summary], lead: str = "") -> list[Section]:
        results = ((summary.full_name, self.store.read_result(summary.entry.key)) for summary in summaries)
        return [run_section(self.folder, lead + name, *self._with_case(result)) for name, result in results if result]

    def _with_case(self, result: Record) -> tuple[Record, Case | None]:
        """A result of an earlier format gets its names from there."""
        try:
            case = read_run(self.store.run_folder(result["key"]))[2]
        except InputError as error:
            console.warn(f"{error}, so the report has no picture of its grid")
            return result, None
        return labels(case) | result, case

    def for_researchers(self) -> list[Section]:
        return [] if self.series else [self._variation(), self._convergence(), self._every_run()]

    def _costs(self) -> Section:
        columns = ["runs", ">solved", ">objective", "unit", ">cost of stability", ">of which for outages"]
        columns += [">curtailed (MW)", ">least damping", ">abscissa (1/s)", "binding outages"]
        table = Table("costs", columns, caption=first_of(MOST_ROWS, len(self.groups), "groups", "summary.csv"))
        if len(self.groups) < len(self.summaries):
            table.caption = f"Means over the solved seeds. {table.caption}"
        for group in self.groups[:MOST_ROWS]:
            binding = dict.fromkeys(name for member in group.members if member.solved for name in member.binding)
            table.add(
                *(group.name, f"{group.solved} of {len(group.members)}"),
                *(number(group.mean("objective"), "z,.2f"), group.unit),
                *(
                    "–" if (cost := group.mean(key)) is None else amount(cost)
                    for key in ("stability_cost", "security_cost")
                ),
                number(group.mean("curtailed_mw"), ",.1f"),
                *(
                    number(group.mean("min_damping"), "z.2%"),
                    number(group.mean("abscissa"), "z.4f"),
                    some(list(binding)),
                ),
                mark="bad" * (group.solved < len(group.members)),
            )
        section = Section(self.folder, "What each choice costs", tables=[table])
        for key, label in _MARGINS.items():
            caption = "Objective against the margin: mean and standard deviation of the solved runs."
            section.show(
                f"cost_against_{key.split('.')[1]}", caption, study_figures.cost_against(key, label, self.groups)
            )
        return section

    def _examples(self) -> list[Summary]:
        """One run from each of a few groups, spread over those where stability costs, and one that was not solved."""
        picks = [next((m for m in group.members if m.solved), group.members[0]) for group in self.groups]
        unsolved = [pick for pick in picks if pick.outputs and not pick.solved][:1]
        solved = [pick for pick in picks if pick.solved]
        solved = [pick for pick in solved if not pick.is_free] or solved
        if len(solved) > (room := MOST_DETAILED - len(unsolved)):
            solved = [solved[round(k * (len(solved) - 1) / (room - 1))] for k in range(room)]
        return solved + unsolved

    def _variation(self) -> Section:
        columns = ["runs", ">solved", ">mean objective", "unit", ">standard deviation", ">coefficient of variation"]
        seeded = [group for group in self.groups if len(group.members) > 1]
        caption = first_of(MOST_ROWS, len(seeded), "groups", "statistics.csv")
        table = Table("seeds", [*columns, ">mean iterations"], caption=caption)
        for group in seeded[:MOST_ROWS]:
            cost = vars(group.cost) if group.cost else {}
            table.add(
                *(group.name, f"{group.solved} of {len(group.members)}", number(cost.get("mean"), ",.4f"), group.unit),
                *(
                    number(cost.get("std"), ".2g"),
                    number(cost.get("cv"), ".2g"),
                    number(group.mean("iterations"), ".1f"),
                ),
                mark="bad" * (group.solved < len(group.members)),
            )
        section = Section(self.folder, "Variation over seeds", tables=[table])
        section.show("variation", "How each generator's output varies over seeds.", study_figures.variation(seeded))
        return section

    def _convergence(self) -> Section:
        section = Section(self.folder, "Convergence and time")
        unit = ", ".join(sorted({group.unit for group in self.groups} - {""}))
        more = f" The first {len(PALETTE)} groups are shown." if len(self.histories) > len(PALETTE) else ""
        convergence = study_figures.convergence(self.histories, unit)
        section.show("convergence", f"Convergence: a line for each run, solved or not.{more}", convergence)
        section.show("time_by_step", "Where the time went.", study_figures.time_by_step(self.seconds))
        return section

    def _every_run(self) -> Section:
        columns = [
            "run",
            "status",
            ">objective",
            "unit",
            ">abscissa (1/s)",
            ">least damping",
            ">iterations",
            ">time (s)",
        ]
        caption = first_of(MOST_ROWS, len(self.summaries), "runs", "summary.csv")
        table = Table("runs", [*columns, "eigensolver", "folder"], caption=caption)
        forms = {"abscissa": "z.4f", "min_damping": "z.2%", "iterations": "d", "seconds": ".2f"}
        for run in self.summaries[:MOST_ROWS]:
            table.add(
                *(run.name, run.fields["status"], number(run.fields["objective"], ",.4f"), run.fields["unit"] or ""),
                *(number(run.fields[name], form) for name, form in forms.items()),
                *(run.fields.get("eigensolver") or "", run.entry.key),
                mark="" if run.solved else "bad",
            )
        return Section(self.folder, "Every run", tables=[table])
