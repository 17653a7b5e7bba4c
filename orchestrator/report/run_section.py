"""The page's account of one run, of a modal analysis, and of a screening."""

from pathlib import Path

from orchestrator.presenting import dispatch, findings
from orchestrator.presenting.answers import amount, answers, price_of
from orchestrator.presenting.console import number
from orchestrator.presenting.stabilisers import (
    RESIDUE_COLUMNS,
    SENSITIVITY_COLUMNS,
    critical_modes,
    residue_rows,
    sensitivity_rows,
)
from orchestrator.report import figures
from orchestrator.report.grid_picture import grid_picture
from orchestrator.report.sections import Section, Table, first_of
from orchestrator.report.transfer_curve import transfer_curve
from orchestrator.storing.store import Record
from solvers.errors import some
from solvers.grid.case import Case
from solvers.grid.names import Names

MOST_ROWS, MOST_UNITS, MOST_LEVERS = 15, 3000, 6


def run_section(folder: Path, name: str, result: Record, case: Case | None) -> Section:
    key, config = result["key"], result["config"]
    verdict = "Yes" if result["status"] == "solved" else f"No, {result['status']}"
    objective = f"{number(result['objective'], 'z,.2f')} {result['unit']}"
    solved = {"Was it solved?": f"{verdict}, at {objective}: {result['message'].partition('. Beyond that')[0]}."}
    section = Section(folder, name, solved | answers(result))
    section.show(f"{key}_transfer", "Each point is a power flow and its modes.", transfer_curve(result), leads=True)
    if case:
        picture = grid_picture(case, result)
        section.show(f"{key}_grid", *picture, leads=True)
    section.tables = [_dispatch(result), _limits(result), _prices(result), outage_table(result, "outages.csv")]
    section.tables += lever_tables(result["limiting_mode"], Names.stored(result))
    section.show(
        f"{key}_outages", "The worst outages.", figures.outages(findings.outage_rows(result), config["stability"])
    )
    plain = result["plain"]["states"] if result["plain"] else []
    modes = figures.eigenvalues(result["states"], plain, config["stability"], result.get("outages") or [])
    section.show(f"{key}_eigenvalues", "The modes nearest to the margin, in every state.", modes)
    section.show(f"{key}_redispatch", "Redispatch in the base state.", figures.redispatch(result))
    section.show(f"{key}_mode", "The limiting mode.", figures.mode_detail(result["limiting_mode"]))
    if result["screening"]:
        ranking = figures.ranking(result["screening"], config["problem"]["loading_margin"])
        section.show(f"{key}_ranking", "Outages, worst first.", ranking)
    return section


def _dispatch(result: Record) -> Table:
    rows, prefix = dispatch.units(result), "plain_" if result["plain"] else "own_"
    columns = ["generator", "name", "holds", ">MW before", ">MW", ">change", ">Mvar before", ">Mvar"]
    columns += [">voltage before (pu)", ">voltage (pu)", ">change", ">voltage (kV)", ">curtailed (MW)"]
    caption = f"Set each unit to its MW, and to what it holds at its bus. Before is {dispatch.before_of(result)}. "
    caption += first_of(MOST_UNITS, len(rows), "units, largest move first", "redispatch.csv")
    forms = {f"{prefix}mw": "z,.2f", "mw": "z,.2f", "change_mw": "+z,.2f", f"{prefix}mvar": "z,.2f", "mvar": "z,.2f"}
    forms |= {f"{prefix}voltage_pu": ".4f", "voltage_pu": ".4f", "change_voltage_pu": "+z.4f", "voltage_kv": ",.2f"}
    table = Table("moves", columns, caption=caption, strong=(4, 7, 9))
    for row in rows[:MOST_UNITS]:
        name = f"{row['name']} {row['base_kv']:g} kV".strip() if row["base_kv"] else row["name"]
        cells = (number(row[key], form) for key, form in (forms | {"curtailed_mw": "z,.2f"}).items())
        table.add(
            row["generator"], name, row["holds"].replace("mvar", "Mvar"), *cells, mark="still" * (not row["moves"])
        )
    return table


def _limits(result: Record) -> Table:
    rows, names = findings.limit_rows(result), Names.stored(result)
    columns = ["after outage", "element", "kind", ">limit", ">value", ">best reached", "unit", "standing", ">it costs"]
    table = Table("limits", columns, caption=first_of(MOST_ROWS, len(rows), "limits after outages", "limits.csv"))
    binding = [row for row in rows if row["standing"] == "binds"]
    broken = rows[: min(len(rows) - len(binding), max(MOST_ROWS - len(binding), MOST_ROWS // 2))]
    for row in [*broken, *binding][:MOST_ROWS]:
        figures = (number(row[name], ",.5g") for name in ("limit", "value", "best"))
        what, mark = (names.outage(row["outage"]), names.added(row["element"])), "binding" if row in binding else "bad"
        table.add(*what, row["kind"], *figures, row["unit"], row["standing"], price_of(row, result["unit"]), mark=mark)
    return table


def _prices(result: Record) -> Table:
    rows, names = (
        sorted(result.get("limit_prices", []), key=lambda row: -abs(row["expected_price"])),
        Names.stored(result),
    )
    caption = "What a MW more of each binding limit is worth. A ramp down has a negative price. "
    columns = ["limit", "of", "after outage", ">price if it occurs ($/MWh)", ">expected ($/MWh)"]
    table = Table("prices", columns, caption=caption + first_of(MOST_ROWS, len(rows), "prices", "result.json"))
    for row in rows[:MOST_ROWS]:
        table.add(
            row["kind"],
            names.added(row["element"]),
            row["outage"] or "",
            *(amount(row[k]) for k in ("price", "expected_price")),
        )
    return table


def lever_tables(mode: Record | None, names: Names) -> list[Table]:
    if not mode:
        return []
    which = f"the mode at {mode['frequency_hz']:.2f} Hz with {mode['damping']:z.2%} damping"
    residues = f"Where a stabiliser would act most on {which}: residues from each unit's Vref to its speed."
    sensitivities = f"What a rise of 10% in a controller's parameter does to {which}, to first order."
    tables = []
    for name, columns, rows, caption in (
        ("residues", RESIDUE_COLUMNS, residue_rows(mode, names), residues),
        ("sensitivities", SENSITIVITY_COLUMNS, sensitivity_rows(mode, names), sensitivities),
    ):
        tables.append(Table(name, [column.lstrip("~") for column in columns], caption=caption))
        for row in rows[:MOST_LEVERS]:
            tables[-1].add(*row)
    return tables


def outage_table(record: Record, file: str, before: str = "Before is at the intact grid's answer. ") -> Table:
    rows, word = findings.outage_rows(record), findings.word_for_passing(record["config"]["stability"])
    columns = ["outage", "where", ">damping before", ">damping", ">abscissa before", ">abscissa (1/s)", ">Hz"]
    columns += [">grid (Hz)", ">load lost (MW)", ">generation lost (MW)", "state", "standing", "why"]
    before *= any(row["abscissa_before"] is not None for row in rows)
    table = Table("outages", columns, caption=before + first_of(MOST_ROWS, len(rows), "outages, worst first", file))
    forms = {"min_damping_before": "z.2%", "min_damping": "z.2%", "abscissa_before": "z.4f", "abscissa": "z.4f"}
    forms |= {"frequency_hz": ".2f", "grid_frequency_hz": ".2f"}
    for row in rows[:MOST_ROWS]:
        cells = [number(row[name], form) for name, form in forms.items()]
        cells += [number(row[name] or None, ",.0f") for name in ("lost_load_mw", "lost_generation_mw")]
        why = ". ".join(filter(None, (row[name] for name in ("reason", "advice", "binding_reason"))))
        mark = "bad" if not row["secure"] else "binding" * row["binding"]
        table.add(row["outage"], row["description"], *cells, row["state"], findings.standing(row, word), why, mark=mark)
    return table


def modes_section(folder: Path, record: Record) -> Section:
    section, stability = (
        Section(folder, f"Modes of {record['case']} at {record['config'].get('start') or 'its own dispatch'}"),
        record["config"]["stability"],
    )
    section.tables = [outage_table(record, "modes.json")]
    section.tables += [table for mode in critical_modes(record) for table in lever_tables(mode, Names.stored(record))]
    modes = figures.eigenvalues([record], [], stability, record.get("outages") or [])
    section.show("modes", "The modes nearest to instability.", modes)
    least_damped = min(record["modes"], key=lambda mode: mode["damping"], default=None)
    section.show("least_damped_mode", "The least damped mode.", figures.mode_detail(least_damped))
    return section


def screening_section(folder: Path, record: Record) -> Section:
    table = Table("screening", ["outage", "where", ">loading margin", ">real (1/s)", ">imag (rad/s)", "selected for"])
    for each in record["contingencies"]:
        cells = (number(each[name], ".4f") for name in ("loading_margin", "real", "imag"))
        table.add(
            each["name"], each.get("description", ""), *cells, each["reason"] or "", mark="bad" * each["selected"]
        )
    if islanding := [each["name"] for each in record["islanding"]]:
        table.caption = f"Not screened, as they split the grid: {some(islanding, 50)}."
    section = Section(folder, f"Screening of {record['case']}", tables=[table])
    ranking = figures.ranking(record, record["config"]["problem"]["loading_margin"])
    section.show("ranking", "Outages, worst first, at their maximum loading.", ranking)
    return section
