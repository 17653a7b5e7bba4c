"""A ring of three buses with a unit at two of them, as RAW text that a test can vary."""

from solvers import load_case

DYNAMICS = "".join(
    f"{bus} 'GENROU' 1 8 .03 .4 .05 {inertia} 1 1.8 1.7 .3 .55 .25 .06 0 0 /\n{bus} 'SEXS' 1 .1 10 100 .05 -9 9 /\n"
    f"{bus} 'TGOV1' 1 .05 .5 2 0 2 7 0 /\n"
    for bus, inertia in ((1, 5), (2, 4))
)
SECTIONS = {
    "bus": [
        f"{number},'{name}',{kv},{kind},{area},1,1,{vm},0.0,1.1,0.9,1.1,0.9"
        for number, name, kv, kind, area, vm in [
            *[(1, "WEST G", 20.0, 3, 1, 1.03), (2, "EAST G", 18.0, 2, 2, 1.02)],
            *[(3, "WEST", 230.0, 1, 1, 1.0), (4, "EAST", 230.0, 1, 2, 1.0), (5, "TOWN", 230.0, 1, 1, 1.0)],
        ]
    ],
    "load": ["5,'1',1,1,1,120,30,0,0,0,0", "5,'B',1,1,1,40,0,0,0,0,0", "4,'1',1,1,1,50,10,0,0,0,0"],
    "shunt": ["5,'1',1,0,15"],
    "generator": [
        "1,'1',110,10,150,-100,1.03,0,250,0,0.25,0,0,1,1,100,240,10",
        "2,'1',100,10,120,-80,1.02,0,250,0,0.25,0,0,1,1,100,240,10",
    ],
    "branch": [
        "3,4,'1',0.01,0.1,0.1,250,280,300,0,0,0,0,1",
        "3,5,'1',0.008,0.08,0.08,250,280,300,0,0,0,0,1",
        "4,5,'1',0.012,0.12,0.12,250,280,300,0,0,0,0,1",
    ],
    "transformer": [
        line
        for high, low in ((3, 1), (4, 2))
        for line in (f"{high},{low},0,'1',1,1,1,0,0,2,'T',1", "0.002,0.06,100", "1.0,0,0,300,320,340", "1.0,0")
    ],
    **{name: [] for name in ("area", "dc", "vsc", "correction", "multi_terminal", "multi_section", "zone")},
    **{name: [] for name in ("transfer", "owner", "facts", "switched")},
}


def five_text(*changes, currents="0, 0", **added):
    """`changes` are pairs of old and new text, and keywords add lines to a section."""
    lines = [f"0, 100, 33, {currents}, 60", "five buses", ""]
    for name, records in SECTIONS.items():
        lines += [*records, *added.get(name, []), f"0 / end of {name} data"]
    text = "\n".join([*lines, "Q", ""])
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return text


def five(folder, text=None, costs="bus,c2,c1\n1,0.01,10\n2,0.01,20\n", dynamics=False, **options):
    for name, content in ("five.raw", text or five_text()), ("five.csv", costs), ("five.dyr", DYNAMICS):
        (folder / name).write_text(content)
    options |= {"dynamics": folder / "five.dyr", "loads": "impedance"} if dynamics else {}
    return load_case(folder / "five.raw", costs=folder / "five.csv", **options)
