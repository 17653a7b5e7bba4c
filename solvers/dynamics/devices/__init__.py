"""The dynamic models, by the name that a DYR record gives them."""

from solvers.dynamics.devices.ac_exciters import ESAC1A, ESAC6A, EXAC1, EXAC2
from solvers.dynamics.devices.beyond_machines import BEYOND_MACHINES
from solvers.dynamics.devices.dc_exciters import DC1, DC4B, ESDC1A, ESDC2A, EXDC1, EXDC2, IEEET1, IEEET2, IEEEX1
from solvers.dynamics.devices.general_governor import GGOV1
from solvers.dynamics.devices.governors import GAST, HYGOV, IEEEG1, IEESGO, TGOV1, WSIEG1
from solvers.dynamics.devices.machines import GENCLS, GENROE, GENROU, GENSAE, GENSAL, GENTPJ, GENTPJ1, TWOAXIS
from solvers.dynamics.devices.stabilisers import IEE2ST, IEEEST, PSS2A, PSS2B, ST2CUT, STAB1, STAB2A
from solvers.dynamics.devices.static_exciters import ESST1A, ESST3A, ESST4B, EXPIC1, EXST1, SCRX, SEXS, ST5B
from solvers.grid.devices import Device

MODELS: dict[str, type[Device]] = {
    model.__name__: model
    for model in (
        *(GENCLS, GENROU, GENROE, GENSAL, GENSAE, GENTPJ, GENTPJ1, TWOAXIS),
        *(DC1, IEEET1, IEEET2, IEEEX1, EXDC1, EXDC2, ESDC1A, ESDC2A, DC4B),
        *(EXAC1, EXAC2, ESAC1A, ESAC6A),
        *(SEXS, SCRX, EXST1, ESST1A, ESST3A, ESST4B, ST5B, EXPIC1),
        *(TGOV1, IEEEG1, WSIEG1, IEESGO, HYGOV, GAST, GGOV1),
        *(IEEEST, STAB1, STAB2A, ST2CUT, IEE2ST, PSS2A, PSS2B),
        *BEYOND_MACHINES,
    )
}
