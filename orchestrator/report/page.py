"""Gathers a folder's records into the report."""

from importlib import resources
from pathlib import Path

import jinja2

from orchestrator.report.frontier_section import frontier_section
from orchestrator.report.locus import locus_section
from orchestrator.report.run_section import modes_section, screening_section
from orchestrator.report.study_sections import Study
from orchestrator.report.tuning_section import tuning_section
from orchestrator.storing.own_files import is_replaceable, require_replaceable, write_bytes
from orchestrator.storing.store import read_json
from solvers.errors import InputError


def write_report(folder: Path) -> list[Path]:
    """The page first, then the tables and the folder of figures, if there are any."""
    records = [read_json(folder / f"{name}.json") for name in ("tuning", "modes", "locus", "screening")]
    tuning, modes, locus, screening = records
    has_study = (folder / "study.json").exists()
    if not (has_study or any(records)):
        raise InputError(f"{folder} holds no study, modal analysis, tuning or screening")
    require_replaceable([folder / "report.html"])
    # Figures of an earlier command would pass for this one's.
    for path in folder.glob("figures/*.svg"):
        if path.is_file() and path.stat().st_size and is_replaceable(path):
            path.unlink()
    study, others = Study(folder) if has_study else None, [*filter(None, records)]
    summaries = study.summaries if study else []
    curve = frontier_section(folder, [summary.entry.key for summary in summaries])
    first = [tuning_section(folder, tuning)] if tuning else []
    first += study.for_planners(curve) if study else []
    first += [locus_section(folder, locus["swept"], locus["points"], locus["config"]["stability"])] if locus else []
    first += [modes_section(folder, modes)] if modes else []
    first += [screening_section(folder, screening)] if screening else []
    caveats = [text for summary in summaries for text in summary.notes + summary.warnings]
    caveats += [text for record in others for text in record["notes"] + record.get("warnings", [])]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string((resources.files(__package__) / "template.html").read_text(encoding="utf-8"))
    page = template.render(
        title=study.name if study else others[0]["case"],
        versions=study.versions if study else others[0].get("provenance", {}).get("versions", {}),
        summaries=summaries,
        is_hourly=bool(study and study.series),
        first=first,
        caveats=list(dict.fromkeys(caveats)),
        last=study.for_researchers() if study else [],
    )
    write_bytes(folder / "report.html", page.encode())
    return [folder / "report.html", *(study.spreadsheets.write() if study else []), *folder.glob("figures")]
