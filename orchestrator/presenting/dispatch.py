"""What to set each unit to, and what it was before: at the plain optimum or, if there is none, in the case itself."""

from orchestrator.presenting.findings import STILL, STILL_PU, Record
from solvers.grid.names import Names


def before_of(result: Record) -> str:
    return "the plain optimum" if result["plain"] else "the case's own dispatch"


def units(result: Record) -> list[Record]:
    """Each that is in service, largest move first."""
    if not result["states"]:
        return []
    names, count = Names.stored(result), len(result["generators"])
    now, plain = result["states"][0], result["plain"] and result["plain"]["states"][0]
    place = {number: k for k, number in enumerate(result["buses"])}
    holds, curtailed = result.get("generator_holds", ["voltage"] * count), now.get("curtailed_mw", [None] * count)
    rows = []
    for k, label in ((k, label) for k, label in enumerate(result["generators"]) if holds[k]):
        bus, _, unit_id = label.partition(":")
        (mw, mvar, pu), at_plain, at_own = (
            (each["pg_mw"][k], each["qg_mvar"][k], each["vm_pu"][place[int(bus)]]) if each else (None,) * 3
            for each in (now, plain, result.get("own"))
        )
        before, (name, kv) = at_plain if plain else at_own, names.at(bus)
        change = [None if was is None else value - was for value, was in zip((mw, mvar, pu), before)]
        is_set_anew = abs(change[2] or 0) >= STILL_PU if holds[k] == "voltage" else abs(change[1] or 0) >= STILL
        row = {"generator": label, "plain_mw": at_plain[0], "mw": mw, "change_mw": change[0], "change_mvar": change[1]}
        row |= {
            "curtailed_mw": curtailed[k],
            "bus": int(bus),
            "id": unit_id or "1",
            "name": name,
            "base_kv": kv or None,
        }
        row |= {"holds": holds[k], "moves": is_set_anew or abs(change[0] or 0) >= STILL}
        row |= {"plain_mvar": at_plain[1], "mvar": mvar, "plain_voltage_pu": at_plain[2], "voltage_pu": pu}
        row |= {"change_voltage_pu": change[2], "voltage_kv": pu * kv if pu and kv else None}
        rows.append(row | dict(zip(("own_mw", "own_mvar", "own_voltage_pu"), at_own)))
    return sorted(rows, key=lambda row: (-round(abs(row["change_mw"] or 0), 2), -abs(row["change_voltage_pu"] or 0)))


def in_words(result: Record) -> str:
    every, names = units(result), Names.stored(result)
    if not every or every[0]["change_mw"] is None:
        return ""
    if not (count := sum(row["moves"] for row in every)):
        return f"None, from {before_of(result)}."
    text = f"{count:,} of {len(every):,}, from {before_of(result)}."
    if moved := [row for row in every if abs(row["change_mw"]) >= STILL]:
        up, down = (sum(max(sign * row["change_mw"], 0) for row in moved) for sign in (1, -1))
        most = ", ".join(
            f"generator {names.unit(row['generator'])} by {row['change_mw']:+,.2f} MW" for row in moved[:3]
        )
        text += f" Output of {len(moved):,}, {up:,.2f} MW up and {down:,.2f} MW down. Most: {most}."
    if reset := [row for row in every if row["holds"] == "voltage" and abs(row["change_voltage_pu"]) >= STILL_PU]:
        row = max(reset, key=lambda row: abs(row["change_voltage_pu"]))
        most = f"generator {names.unit(row['generator'])} by {row['change_voltage_pu']:+.4f} pu"
        text += f" Voltage set-point of {len(reset):,}. Most: {most}."
    return text
