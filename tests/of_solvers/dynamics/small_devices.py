"""A record for each model, and its frequency response with no grid around it."""

import casadi as ca
import numpy as np
from support import GENROU, SEXS

from solvers.dynamics.blocks import Blocks
from solvers.dynamics.device import Signals, Terminal
from solvers.dynamics.devices import MODELS

S = 2j * np.pi * np.array([0.01, 0.1, 0.5, 1.3, 3, 10])
REST = {"v": 1.02, "theta": 0.1, "speed": 0, "power": 0.8, "field_current": 2.1, "extra": 0}
RECORDS = {
    "GENCLS": "6.5 2",
    "TWOAXIS": "8 .4 6.5 0 1.8 1.7 .3 .55",
    "GENROU": GENROU.split(" ", 1)[1],
    "GENSAL": "6 .05 .08 4 0 1.3 .8 .35 .25 .1 .1 .4",
    "GENROE": "8 .03 .4 .05 6.5 0 1.8 1.7 .3 .55 .25 .06 .1 .4",
    "GENSAE": "6 .05 .08 4 0 1.3 .8 .35 .25 .1 .1 .4",
    **dict.fromkeys(("GENTPJ", "GENTPJ1"), "8 .03 .4 .05 6.5 0 1.8 1.7 .3 .55 .25 .28 .06 .1 .4 .05"),
    "DC1": "20 .2 1 .314 .063 .35 .0039 1.555",
    "IEEET1": ".02 25 .2 9 -9 0 .65 .1 1 0 1.5 .08 3.9 .37",
    **dict.fromkeys(
        ("IEEEX1", "EXDC1", "EXDC2", "ESDC1A", "ESDC2A"), ".02 50 .06 .5 .2 9 -9 1 .5 .08 1 0 1.5 .08 3 .73"
    ),
    "IEEET2": ".02 300 .04 9 -9 1 .44 .07 2 .4 1.5 .05 4 .2",
    "DC4B": "1 1 .01 80 20 15 .03 10 -10 1.5 .02 1 .8 .03 1 0 1.5 .07 5 .9",
    "EXAC1": ".02 .5 .2 400 .05 9 -9 .8 .03 1 .2 .4 1 1.5 .03 4 .2",
    "ESAC1A": ".02 .5 .2 400 .05 15 -15 .8 .03 1 .8 .4 1 1.5 .03 4 .2 9 -9",
    "EXAC2": ".02 .5 .2 400 .05 9 -9 20 90 -90 .6 4 .8 .03 1 2.5 .4 1 14 1.5 .03 4 .2",
    "ESAC6A": ".02 500 15 3 .15 .9 20 -20 20 -20 1 1 2 75 .08 .02 .17 .4 1 1.5 .03 4 .2",
    "SCRX": ".1 10 100 .05 -5 5 0 10",
    "EXPIC1": ".02 3 1.2 1 -1 .01 .3 .5 1 -1 .02 1 .1 9 0 1 .4 1.5 .03 4 .2 6 .5 .08",
    "SEXS": SEXS.split(" ", 1)[1],
    "EXST1": ".02 9 -9 1 5 100 0 9 -9 .05 .01 1",
    "ESST1A": "1 2 .02 9 -9 1 5 .1 .2 100 .02 9 -9 9 -9 .05 .01 1 3 1.5",
    "ESST3A": ".02 .3 -.2 8 1 5 20 0 99 -99 1 3.67 .435 9 .1 .01 9 3.33 .4 99 0",
    "ESST4B": "0 3.9 3.9 9 -9 0 1 0 9 -9 .1 6 .2 20 .08 .05 5",
    "TGOV1": ".05 .5 2 0 2 7 .3",
    "IEEEG1": "0 0 20 .25 .1 .2 2 -2 1.2 0 .4 .3 0 8 .4 0 .5 .2 0 0 0 0",
    "WSIEG1": "0 0 20 .25 .1 .2 2 -2 1.2 0 .4 .3 0 8 .4 0 .5 .3 0 0 0 0 .001 0 .002 0 0 .4 .6 .7 .9 1 1 0 0 1",
    "IEESGO": ".1 .3 .15 .3 8 .4 20 .7 .43 1 0",
    "GGOV1": "1 1 .04 1 .05 -.05 10 2 1.5 .4 1 .15 .5 1.5 .2 .3 .1 .05 3 2 .7 1.1 .3 1 -1 .01 .01 10 .1 800 0 4 5 9 -9",
    "HYGOV": ".05 .3 5 .05 .5 .2 1 0 1.1 1.2 .5 .08",
    "GAST": ".05 .4 .1 3 1 2 1 0 .2",
    "IEEEST": "4 0 1.013 .013 0 0 1.013 .113 10 .02 0 0 1.65 1.65 3 .1 -.1 0 0",
    "STAB1": "20 10 2.5 .02 .5 5 .1",
    "STAB2A": "1.1 4.5 .87 2 .09 1.2 .01 .04",
    "PSS2B": "1 0 3 0 5 1 10 10 .02 10 0 10 1.1 1 .5 .1 20 .15 .025 .15 .03 .2 .06 .1 -.1 2 -2 .1 -.1",
    "ST2CUT": "2 0 6 0 5.5 2 .03 0 10 10 .4 .04 .2 .1 0 0 .05 -.05 .2 -.2",
    "IEE2ST": "1 0 3 0 5.5 -.4 .03 .02 10 10 .4 .04 .2 .1 .1 .05 .05 -.05 1.2 .8",
    "ST5B": ".02 .8 6 .08 .01 200 5 -4 .004 .05 2 10 .1 .05 .1 2 .08 .08",
    "PSS2A": "1 0 3 0 5 1 10 10 .02 10 0 10 1.1 1 .5 .1 20 .15 .025 .15 .03 .1 -.1",
}


def device(name, record=None):
    model = MODELS[name]
    return model(**dict(zip(model.record(), map(float, (record or RECORDS[name]).split()), strict=True)))


def response_of(blocks, output, source):
    """The transfer function from an input variable to `output`, at S. Inputs are the variables with no equation."""
    own = [variable for variable in blocks.variables if variable.equation is not None]
    equations = ca.vertcat(*(variable.equation for variable in own), output)
    symbols = ca.vertcat(*(variable.symbol for variable in own), source)
    slopes = ca.evalf(blocks.at_rest(ca.jacobian(equations, symbols))).full()
    mass = np.diag([float(variable.differential) for variable in own])
    return np.array(
        [slopes[-1, :-1] @ np.linalg.solve(s * mass - slopes[:-1, :-1], slopes[:-1, -1]) + slopes[-1, -1] for s in S]
    )


def diagram(controller, limited=False, held=frozenset()):
    """A controller's blocks, its inputs by name, and its output."""
    blocks = Blocks(limited, held)
    given = {name: blocks.variable(name, rest) for name, rest in REST.items()}
    terminal = Terminal(given["v"], given["theta"], REST["v"], REST["theta"], 0.8, 0.2, 377.0)
    machine = Signals(
        terminal, given["speed"], given["power"], 0.0, given["v"], 0.0, 0.0, given["field_current"], 2.1, 0.8
    )
    if controller.role == "governor":
        return blocks, given, controller.power(blocks, machine)
    method = controller.field_voltage if controller.role == "exciter" else controller.signal
    return blocks, given, method(blocks, machine, given["extra"])


def response(controller, source, held=frozenset()):
    blocks, given, output = diagram(controller, held=held)
    return response_of(blocks, output, given[source])


def at_rest(blocks, expression):
    return float(ca.evalf(blocks.at_rest(expression)))


def limiters(controller):
    """Each one's signal at rest, lower limit and upper limit."""
    blocks = diagram(controller)[0]
    return {x.name: tuple(at_rest(blocks, value) for value in (x.signal, x.lower, x.upper)) for x in blocks.limiters}


def lag(time):
    return 1 / (1 + S * time)


def washout(time):
    return S * time * lag(time)


def saturated_slope(x, x1, s1, x2, s2):
    """Of x·S(x) = B(x − A)², and S(x) itself."""
    ratio = np.sqrt(x1 * s1 / (x2 * s2))
    a = (x1 - ratio * x2) / (1 - ratio)
    b = x2 * s2 / (x2 - a) ** 2
    return 2 * b * (x - a), b * (x - a) ** 2 / x
