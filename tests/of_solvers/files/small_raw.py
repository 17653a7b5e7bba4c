"""One small grid, written in any revision of the RAW format from the field lists of PSS/E's manual."""

from solvers import load_case

_LATE = ["correction", "multi_terminal", "multi_section", "zone", "transfer", "owner", "facts"]


def sections(revision):
    if revision == 23:
        return ["bus", "generator", "branch", "adjustment", "area", "dc", "switched", *_LATE[:4]]
    if revision < 29:
        third = "adjustment" if revision < 28 else "transformer"
        return ["bus", "load", "generator", "branch", third, "area", "dc", "switched", *_LATE[: revision - 19]]
    if revision < 31:
        return ["bus", "load", "generator", "branch", "transformer", "area", "dc", "vsc", "switched", *_LATE]
    first = ["bus", "load", "shunt", "generator", "branch", *["switch"] * (revision >= 34), "transformer"]
    return [*first, "area", "dc", "vsc", *_LATE, "switched", "gne", "induction"]


def records(revision):
    """Two units feed 90 MW over two lines and a transformer, beside a fixed and a switched shunt."""
    buses = [(1, "'WEST'", 230, 3, 1.02), (2, "'EAST'", 230, 2, 1.01), (3, "'TOWN'", 115, 1, 1.0)]
    more_rates, name = ", 0" * 9 * (revision >= 34), ", 'A LINE'" * (revision >= 34)
    node, base_load = ", 0" * (revision == 35), ", 0" * (revision == 35)
    found = {
        "generator": [
            f"{bus}, '1', {p}, 5, 60, -50, {v}, 0{node}, 120, 0, 0.3, 0, 0, 1, 1, 100, 110, 10{base_load}"
            for bus, p, v in ((1, 50, 1.02), (2, 40, 1.01))
        ],
        "load": ["3, '1', 1, 1, 1, 90, 20, 0, 0, 0, 0, 1"],
        "shunt": ["3, '1', 1, 0, 8"],
        "branch": [
            f"1, 2, '{circuit}', 0.01, 0.1, 0.04{name}, 150, 170, 190{more_rates}{', 0.0, 0.0' * (revision < 28)}, "
            "0, 0, 0, 0, 1"
            for circuit in "12"
        ],
        "transformer": [
            "2, 3, 0, '1', 1, 1, 1, 0, 0, 2, 'T', 1, 1, 1",
            "0.002, 0.08, 100",
            f"0.98, 0, 0, 200, 220, 240{more_rates}, 0, 0{node}, 1.1, 0.9, 1.1, 0.9, 33, 0, 0, 0",
            "1, 0",
        ],
        "area": ["1, 1, 0, 10, 'ALL'"],
        "zone": ["1, 'ALL'"],
        "switched": [
            {
                **dict.fromkeys(range(23, 29), "3, 0, 1.05, 0.95, 0, 4, 1, 4"),
                29: "3, 0, 1.05, 0.95, 0, '', 4, 1, 4",
                30: "3, 0, 1.05, 0.95, 0, 100, '', 4, 1, 4",
                31: "3, 0, 1.05, 0.95, 0, 100, '', 4, 1, 4",
                35: "3, '1', 0, 0, 1, 1.05, 0.95, 0, 0, 100, '', 4, 1, 1, 4",
            }.get(revision, "3, 0, 0, 1, 1.05, 0.95, 0, 100, '', 4, 1, 4")
        ],
    }
    if revision == 23:
        found["bus"] = [
            f"{n}, {kind}, {90 * (n == 3)}, {20 * (n == 3)}, 0, {8 * (n == 3)}, 1, {v}, 0.0, {name}, {kv}.0, 1"
            for n, name, kv, kind, v in buses
        ]
    elif revision < 31:
        found["bus"] = [f"{n}, {s}, {kv}, {kind}, 0, {8 * (n == 3)}, 1, 1, {v}, 0, 1" for n, s, kv, kind, v in buses]
    else:
        found["bus"] = [f"{n}, {name}, {kv}, {kind}, 1, 1, 1, {v}, 0" for n, name, kv, kind, v in buses]
    if revision < 28:
        found["branch"].append("2, 3, '1', 0.002, 0.08, 0, 200, 220, 240, 0.98, 0, 0, 0, 0, 0, 1")
    return found


def raw(revision=33, *, stated=True, add=None, **replaced):
    """Sections end in a bare 0. Keywords replace a section's lines, and `add` appends to them."""
    found = records(revision) | replaced
    lines = [f"0, 100, {revision}, 0, 0, 60" if stated else "0, 100", "a title", "another"]
    for section in sections(revision):
        lines += [*found.get(section, []), *(add or {}).get(section, []), "0"]
    return "\n".join([*lines, "Q", ""])


def opened(folder, text, name="grid.raw", **options):
    (folder / name).write_text(text)
    return load_case(folder / name, **options)


def figures(case):
    return case.base_mva, case.frequency, case.reference, case.buses, case.branches, case.generators
