"""The priors' settings."""

from dataclasses import dataclass, fields
from typing import Any

from ..support.checks import finite_number

_PAPER: dict[str, Any] = {
    "reference_alpha": 2.0,
    "position_variance": 1.0,
    "nonnegative_coefficients": True,
    "scale_covariates": False,
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Priors:
    """Hyperparameters of the priors. ``Priors.paper()`` gives the paper's.

    Each of alpha, beta and the covariates' coefficients has the hierarchy
    ``r ~ N(mu, s2)``, ``mu ~ N(m, tau * s2)``, ``s2 ~ InverseGamma(nu / 2, 1 / 2)``.

    Parameters
    ----------
    alpha_m, alpha_tau, alpha_nu : float
        The hierarchy of the intercepts. ``tau=None`` is (K - 1) / K, or 1/2 for one layer.
    beta_m, beta_tau, beta_nu : float
        The hierarchy of the distances' weights.
    coefficient_m, coefficient_tau, coefficient_nu : float
        The hierarchy that each covariate has for its coefficients in the relations.
    nonnegative_coefficients : bool
        Restrict the coefficients, and their means, to be at least 0.
    reference_alpha : float or None
        Fix the reference layer's alpha at this value. None estimates it.
    position_variance : float or None
        Fix the variance v of the positions' prior, N(0, v I). None estimates it.
    position_shape, position_scale : float
        The inverse-gamma prior of v, where it is estimated.
    scale_covariates : bool
        Make each coefficient's prior that for one sd of its covariate, unless that has only 0s and
        1s; and in a pooled model, alpha's that of the intercept at their means. Results are in your
        units either way. ``Priors.paper()`` turns it off.

    Examples
    --------
    >>> Priors(alpha_m=3)
    Priors(alpha_m=3.0)
    >>> Priors.paper(beta_nu=5).reference_alpha
    2.0
    """

    alpha_m: float = 2.0
    alpha_tau: float | None = None
    alpha_nu: float = 3.0
    beta_m: float = 0.0
    beta_tau: float | None = None
    beta_nu: float = 3.0
    coefficient_m: float = 0.0
    coefficient_tau: float = 0.5
    coefficient_nu: float = 3.0
    nonnegative_coefficients: bool = False
    reference_alpha: float | None = None
    position_variance: float | None = None
    position_shape: float = 1.5
    position_scale: float = 1.5
    scale_covariates: bool = True

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name in ("nonnegative_coefficients", "scale_covariates"):
                if value not in (True, False):
                    raise TypeError(f"{field.name} must be True or False, not {value!r}")
                value = bool(value)
            elif value is not None or field.default is not None:
                signed = field.name.endswith("_m") or field.name == "reference_alpha"
                value = finite_number(field.name, value, positive=not signed)
            object.__setattr__(self, field.name, value)

    @classmethod
    def paper(cls, **changes: Any) -> "Priors":
        """Return the priors of D'Angelo, Alfò and Murphy, with any settings changed by keyword."""
        return cls(**_PAPER | changes)

    def __repr__(self) -> str:
        if self == self.paper():
            return "Priors.paper()"
        defaults = {field.name: field.default for field in fields(self)}
        changed = [
            f"{name}={getattr(self, name)!r}"
            for name, default in defaults.items()
            if getattr(self, name) != default
        ]
        return f"Priors({', '.join(changed)})"
