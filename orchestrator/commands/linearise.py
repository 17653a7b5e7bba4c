"""`sssopf linearise`: the state-space model as a MATLAB file."""

from orchestrator.configuring.schema import CaseConfig, build, security_of
from orchestrator.configuring.sweep import Sweep
from orchestrator.presenting import console
from orchestrator.running.starts import dispatch_of
from orchestrator.storing.own_files import require_replaceable, write_bytes
from orchestrator.storing.store import Store
from solvers.running.analysis import linearise_at


def write_linear_model(sweep: Sweep) -> None:
    config, path = sweep.only("linearise"), sweep.folder / "linear.mat"
    case = build(CaseConfig, config["case"], "case.").load()
    security = security_of(config, case)
    require_replaceable([path])
    model = linearise_at(case, dispatch_of(config, case), security)
    with Store(sweep.folder).locked():
        write_bytes(path, model.to_mat())
    console.caveats(case.notes, [*model.warnings, *case.warnings], "what sssopf modes writes")
    state = "settled" if security.state == "settled" else "flow"
    where = "".join(f", in the {state} state after {outage.name}" for outage in security.outages(case))
    console.say(
        f"{len(model.states):,} states, {len(model.inputs):,} inputs and {len(model.outputs):,} outputs{where}: {path}"
    )
