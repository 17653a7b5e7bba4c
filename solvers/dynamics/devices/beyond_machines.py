"""The models of inverter plants, compensators and loads."""

from solvers.dynamics.devices.compensators import CSVGN1, IEEEVC
from solvers.dynamics.devices.converters import REGCA1, REGFMA1
from solvers.dynamics.devices.electrical_controls import REECA1, REECB1
from solvers.dynamics.devices.loads import IEELAL, IEELAR, IEELBL, IEELOW, IEELZN
from solvers.dynamics.devices.plant_controls import REPCA1
from solvers.dynamics.devices.wind import WTARA1, WTDTA1, WTPTA1, WTTQA1

BEYOND_MACHINES = (
    *(REGCA1, REGFMA1, REECA1, REECB1, REPCA1),
    *(WTDTA1, WTARA1, WTPTA1, WTTQA1),
    *(IEEEVC, CSVGN1),
    *(IEELAL, IEELAR, IEELZN, IEELOW, IEELBL),
)
