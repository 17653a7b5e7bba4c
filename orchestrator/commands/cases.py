"""`sssopf cases`: the bundled grids."""

from orchestrator.configuring.sweep import compose_sweep
from orchestrator.presenting import console
from solvers.files.folder import read_settings
from solvers.files.load import bundled_cases, load_case


def list_cases() -> None:
    folders = bundled_cases()
    configs = compose_sweep([f"case={','.join(folders)}"], multirun=True).variants
    rows = []
    for (name, folder), variant in zip(folders.items(), configs):
        case = load_case(name)
        sizes = str(len(case.buses)), str(len(case.generators))
        rows.append([name, *sizes, variant.config["problem"]["name"], read_settings(folder)["description"]])
    console.table(
        "Bundled cases", ["case", ">buses", ">generators", "default problem", "~what it is"], rows, ["generators"]
    )
    console.say("For your own grid: case=file case.network=grid.raw case.dynamics=grid.dyr")
