"""What every method returns for one island."""

from dataclasses import dataclass, field

from sfe_opt.certificate.certificate import Audit
from sfe_opt.market.mixture import Mixture
from sfe_opt.market.offer import Offer


@dataclass(frozen=True)
class Round:
    """One solve of a model. `regret` is set where its offers were certified."""

    cells: int
    iterations: int
    residual: float
    regret: float | None = None


@dataclass(frozen=True)
class Solution:
    """An island's offers, in the order of its units, with their audit."""

    offers: list[Offer]
    audit: Audit
    rounds: list[Round] = field(default_factory=list)
    notes: tuple[str, ...] = ()
    mixture: Mixture = field(default_factory=dict)
    price_error: float = 0.0
    method: str | None = None  # If another has taken over from the one that was chosen.
