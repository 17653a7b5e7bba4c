"""Relays do nothing to a small signal, but a steady state beyond one's setting would not last."""

from collections.abc import Iterable, Iterator

from solvers.errors import some
from solvers.grid.case import Case
from solvers.grid.outages import Outage
from solvers.support.arrays import Floats

Acting = tuple[float, str]
"""The share by which a relay's setting is passed, and that in words."""


def acting_relays(case: Case, outage: Outage | None, vm: Floats, frequency: float | None = None) -> Iterator[Acting]:
    for relay in case.relays:
        place = case.position[relay.bus]
        if outage and (place in outage.dead_buses or relay.generator in outage.generators):
            continue
        value, digits = (float(vm[place]), 3) if relay.unit == "pu" else (frequency, 2)
        if value is not None and not relay.lowest <= value <= relay.highest:
            setting = relay.lowest if value < relay.lowest else relay.highest
            figures = f"{value:.{digits}f} {relay.unit}, beyond its {setting:g}"
            yield abs(value / setting - 1), f"{relay.model} at bus {relay.bus} sees {figures}"


def relay_warning(acting: Iterable[Acting]) -> list[str]:
    texts = [text for _, text in sorted(acting, reverse=True)]
    return [f"relays would act, and sssopf does not follow them: {some(texts, 3, '; ')}"] if texts else []
