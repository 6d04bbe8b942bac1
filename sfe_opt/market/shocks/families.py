"""The common families of `scipy.stats`, known here because importing it takes a second."""

# Each family's shapes. It takes any values of them, and of `scale`, above zero, and its lower tail has a mean.
POSITIVE_SHAPES: dict[str, list[str]] = {
    **{name: [] for name in ("norm", "expon", "logistic", "laplace", "gumbel_r", "gumbel_l", "halfnorm", "rayleigh")},
    "lognorm": ["s"],
    "gamma": ["a"],
    "beta": ["a", "b"],
    "weibull_min": ["c"],
    "lomax": ["c"],
    "pareto": ["b"],
}
_USUAL_WORDS = {"normal": "norm", "gaussian": "norm", "lognormal": "lognorm", "exponential": "expon"}


def meant_by(name: str) -> str | None:
    """The family behind a usual word for it, or behind its letters in another order or case."""
    known = (*POSITIVE_SHAPES, "uniform", "duration-curve")
    shuffled = (family for family in known if sorted(family) == sorted(name.lower()) and family != name)
    return _USUAL_WORDS.get(name.lower()) or next(shuffled, None)
