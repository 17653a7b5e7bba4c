"""The sections of each revision of the RAW format, and the fields of their lines.

A field is NAME[:kind][=default], and a real number unless its kind says otherwise. A default of ? depends on other
fields, and +n stands for n fields that are not used. Names and defaults are those of PSS/E's Program Operation Manual;
the places in revisions before 31 follow MATPOWER's reader.
"""

from solvers.files.raw.fields import Shape, shape

REVISIONS = range(23, 36)

_LATE = ("IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "MULTI-SECTION LINE", "ZONE", "INTER-AREA TRANSFER", "OWNER")
_OLD = ("BRANCH", "TRANSFORMER ADJUSTMENT", "AREA", "TWO-TERMINAL DC", "SWITCHED SHUNT", *_LATE, "FACTS DEVICE")
_MIDDLE = ("TRANSFORMER", "AREA", "TWO-TERMINAL DC", "VSC DC LINE")
_FIRST = ("BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH")
_LAST = ("FACTS DEVICE", "SWITCHED SHUNT", "GNE", "INDUCTION MACHINE", "SUBSTATION")
_SECTIONS = {
    23: ("BUS", "GENERATOR", *_OLD),
    24: ("BUS", "LOAD", "GENERATOR", *_OLD),
    28: ("BUS", "LOAD", "GENERATOR", "BRANCH", "TRANSFORMER", *_OLD[2:]),
    29: ("BUS", "LOAD", "GENERATOR", "BRANCH", *_MIDDLE, "SWITCHED SHUNT", *_LATE, "FACTS DEVICE"),
    31: (*_FIRST, *_MIDDLE, *_LATE, *_LAST),
    34: (*_FIRST, "SYSTEM SWITCHING DEVICE", *_MIDDLE, *_LATE, *_LAST),
}
_LAST_NEEDED = {23: "ZONE", 29: "FACTS DEVICE", 31: "SWITCHED SHUNT"}

_RATES = "RATEA=0 RATEB=0 RATEC=0"
_LINE = "I:bus J:bus CKT:id=1 R=0 X B=0"
_ENDS = "GI=0 BI=0 GJ=0 BJ=0 ST:code=1 +10"
_UNIT = "I:bus ID:id=? PG=0 QG=0 QT=9999 QB=-9999 VS=1 IREG:bus=0"
_MACHINE = "MBASE=? ZR=0 ZX=1 RT=0 XT=0 GTAP=1 STAT:code=1 RMPCT=100 PT=9999 PB=-9999"
_LOAD = "I:bus ID:id=1 STATUS:code=1 AREA:text='' ZONE:text='' PL=0 QL=0 IP=0 IQ=0 YP=0 YQ=0 OWNER:text='' +2"
_WINDING = f"WINDV=? NOMV=0 ANG=0 {_RATES}"
_BRIDGES = "I:bus N:whole ANMX ANMN RC XC EBAS TR=1 TAP=1 +3"
_SHUNT_STEPS = "RMIDNT:name='' BINIT=0"
_DUMMIES = " ".join(f"DUM{k}:bus=0" for k in range(1, 10))

_ROWS = {
    "HEADER": {23: "IC:whole=0 SBASE=100 REV:whole=0 XFRRAT:text='' NXFRAT:text='' BASFRQ=0"},
    "BUS": {
        23: "I:bus IDE:code=1 PL=0 QL=0 GL=0 BL=0 AREA:whole=1 VM=1 VA=0 NAME:text='' BASKV=0 ZONE:whole=1",
        24: "I:bus NAME:text='' BASKV=0 IDE:code=1 GL=0 BL=0 AREA:whole=1 ZONE:whole=1 VM=1 VA=0 +1",
        31: "I:bus NAME:text='' BASKV=0 IDE:code=1 AREA:whole=1 ZONE:whole=1 OWNER:whole=1 VM=1 VA=0 NVHI=? NVLO=? "
        "EVHI=? EVLO=?",
    },
    "LOAD": {24: _LOAD, 34: f"{_LOAD} DGENP=0 DGENQ=0 DGENM:code=0 +1"},
    "FIXED SHUNT": {31: "I:bus ID:id=1 STATUS:code=1 GL=0 BL=0"},
    "GENERATOR": {
        23: f"{_UNIT} {_MACHINE} +8 WMOD:code=0 WPF=1 +1",
        35: f"{_UNIT} NREG:whole=0 {_MACHINE} +9 WMOD:code=0 WPF=1",
    },
    "BRANCH": {
        23: f"{_LINE} {_RATES} RATIO=0 ANGLE=0 {_ENDS}",
        28: f"{_LINE} {_RATES} {_ENDS}",
        34: f"{_LINE} NAME:name='' {_RATES} +9 {_ENDS}",
    },
    "SYSTEM SWITCHING DEVICE": {34: f"I:bus J:bus CKT:id=1 X=0.0001 {_RATES} +9 STAT:code=1 +4"},
    "TRANSFORMER ADJUSTMENT": {23: "I:bus J:bus CKT:id=1 ICONT:bus=0 +5 TAB:whole=0 CNTRL:code=1 +2"},
    "TRANSFORMER": {
        28: "I:bus J:bus K:bus=0 CKT:id=1 CW:code=1 CZ:code=1 CM:code=1 MAG1=0 MAG2=0 +2 STAT:code=1 +9 ZCOD:code=0"
    },
    "IMPEDANCES": {28: "R12=0 X12 SBASE12=? R23=0 X23=? SBASE23=? R31=0 X31=? SBASE31=? VMSTAR=1 ANSTAR=0"},
    "WINDING": {
        28: f"{_WINDING} COD:code=0 CONT:bus=0 +5 TAB:whole=0 +3",
        34: f"{_WINDING} +9 COD:code=0 CONT:bus=0 +5 TAB:whole=0 +4",
        35: f"{_WINDING} +9 COD:code=0 CONT:bus=0 +6 TAB:whole=0 +3",
    },
    "AREA": {23: "I:whole ISW:bus=0 PDES=0 PTOL=10 +1"},
    "TWO-TERMINAL DC": {23: "NAME:text MDC:code=0 RDC SETVL VSCHD VCMOD=0 RCOMP=0 +5"},
    "CONVERTER": {23: f"{_BRIDGES} +6"},
    "VSC DC LINE": {29: "NAME:text MDC:code=1 RDC +8"},
    "VSC CONVERTER": {
        29: "I:bus TYPE:code MODE:code=1 DCSET ACSET=1 ALOSS=0 BLOSS=0 MINLOSS=0 +3 MAXQ=9999 MINQ=-9999 REMOT:bus=0 +2"
    },
    "IMPEDANCE CORRECTION": {23: "I:whole T1=0 F1=0 +36"},
    "MULTI-TERMINAL DC": {23: "NAME:text NCONV:whole NDCBS:whole NDCLN:whole MDC:code=0 VCONV:bus +1 VCONVN:bus=0"},
    "DC CONVERTER": {23: f"{_BRIDGES} SETVL +2 CNVCOD:whole=1"},
    "DC BUS": {23: "IDC:bus IB:bus=0 +6"},
    "DC LINK": {23: "IDC:bus JDC:bus +1 RDC +1", 31: "IDC:bus JDC:bus +2 RDC +1"},
    "MULTI-SECTION LINE": {23: f"I:bus J:bus ID:id=&1 {_DUMMIES} +1", 31: f"I:bus J:bus ID:id=&1 +1 {_DUMMIES}"},
    "ZONE": {23: "I:whole +1"},
    "INTER-AREA TRANSFER": {23: "I:whole J:whole +1 PTRAN=0"},
    "OWNER": {23: "I:whole +1"},
    "FACTS DEVICE": {
        23: "NAME:text I:bus J:bus=0 MODE:code=1 PDES=0 QDES=0 VSET=1 SHMX=9999 TRMX=9999 +6 SET1=0 SET2=0 +1",
        30: "NAME:text I:bus J:bus=0 MODE:code=1 PDES=0 QDES=0 VSET=1 SHMX=9999 TRMX=9999 +7 SET1=0 SET2=0 +1 "
        "REMOT:bus=0 +2",
    },
    "SWITCHED SHUNT": {
        23: "I:bus MODSW:code=1 +3 BINIT=0 +16",
        29: f"I:bus MODSW:code=1 +3 {_SHUNT_STEPS} +16",
        30: f"I:bus MODSW:code=1 +4 {_SHUNT_STEPS} +16",
        32: f"I:bus MODSW:code=1 ADJM:code=0 STAT:code=1 +4 {_SHUNT_STEPS} +17",
        35: f"I:bus ID:id=1 MODSW:code=1 ADJM:code=0 STAT:code=1 +5 {_SHUNT_STEPS} +24",
    },
    "GNE": {31: "NAME:text MODEL:name +20"},
    "INDUCTION MACHINE": {
        31: "I:bus ID:id=1 STAT:code=1 SCODE:code=1 DCODE:code=2 +5 MBASE=? RATEKV=0 PCODE:code=1 PSET +5 "
        "RA=0 XA=0 XM=2.5 R1=999 X1=999 R2=999 X2=999 X3=0 +7"
    },
    "SUBSTATION": {31: "IS:whole +1 LATI:text='' LONG:text='' +1"},
    "NODE": {31: "NI:whole +1 I:bus STATUS:code=1 +2"},
    "NODE SWITCH": {31: "NI:whole NJ:whole +3 STATUS:code=1 +5"},
    "TERMINAL": {31: "I:bus NI:whole +4"},
}


def sections(revision: int) -> tuple[str, ...]:
    return _SECTIONS[max(since for since in _SECTIONS if since <= revision)]


def last_needed_section(revision: int) -> str:
    """A file that stops before the end of this one, and not with a Q, was cut short."""
    return _LAST_NEEDED[max(since for since in _LAST_NEEDED if since <= revision)]


def shapes(revision: int) -> dict[str, Shape]:
    """The shape of each kind of line."""
    return {
        kind: shape(rows[max(since for since in rows if since <= revision)])
        for kind, rows in _ROWS.items()
        if min(rows) <= revision
    }


PT_IS_AVAILABLE = "AN INVERTER PLANT HAS AS PT THE POWER AVAILABLE TO IT"
"""The second title of a written dispatch, whose curtailed plants would else reopen with no room to rise."""
