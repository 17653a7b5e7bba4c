"""The constants of the algorithm."""

from dataclasses import dataclass

from solvers.support.settings import setting


@dataclass(kw_only=True)
class SamplingSettings:
    """The symbols are those of the paper's Algorithm 1."""

    samples: int = setting(30, least=0)
    """p. With none, this is plain SQP."""
    max_iterations: int = setting(300, least=1)
    radius: float = setting(0.1, above=0)
    """ε, in per unit."""
    radius_factor: float = setting(0.5, above=0, below=1)
    penalty: float = setting(0.4, above=0)
    """ρ, the objective's weight against violation."""
    penalty_factor: float = setting(0.5, above=0, below=1)
    violation_allowance: float = setting(0.1, above=0)
    """τ."""
    allowance_factor: float = setting(0.8, above=0, below=1)
    armijo: float = setting(1e-8, least=0, below=1)
    """ϖ."""
    backtrack: float = setting(0.5, above=0, below=1)
    """γ."""
    reduction_threshold: float = setting(0.1, above=0)
    """The radius shrinks when Δq is below this times ε²."""
    feasibility_tolerance: float = setting(1e-7, above=0)
    """ν_in."""
    stationarity_tolerance: float = setting(1e-5, above=0)
    """ν_s."""
    radius_tolerance: float = setting(1e-3, above=0)
    """It does not stop while the radius is above this."""
    memory: int = setting(20, least=1)
    """The number of steps that the quasi-Newton model remembers."""
    hessian_scale: float = setting(0.01, above=0)
    """That model before it has learnt anything, as a multiple of the identity."""
    safeguards: bool = True
    """Steer the penalty, and correct steps for the curvature of the power flow. The paper does neither."""
