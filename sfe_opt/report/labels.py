"""What a page says about its market: the period, and the units of measure."""

from dataclasses import dataclass

from sfe_opt.market.market import Market, row_times
from sfe_opt.market.time.times import Times, are_dates, time_text


@dataclass(frozen=True)
class Labels:
    """The units of measure, which are empty where the market states none."""

    price: str = ""
    quantity: str = ""

    @classmethod
    def of(cls, market: Market) -> "Labels":
        return cls(market.price_unit or "", market.quantity_unit or "")

    @property
    def money(self) -> str:
        """The unit of a price times a quantity, such as EUR/h."""
        if not (self.price and self.quantity):
            return ""
        currency, _, per = (part.strip() for part in self.price.partition("/"))
        simple = {self.quantity: currency, f"{self.quantity}h": f"{currency}/h"}
        return simple.get(per, f"{self.price} \N{MULTIPLICATION SIGN} {self.quantity}")

    @property
    def sentence(self) -> str:
        units = {"prices": self.price, "quantities": self.quantity, "money": self.money}
        stated = ", ".join(f"{kind} in {unit}" for kind, unit in units.items() if unit)
        return f"Figures are expected values, {f'with {stated}' if stated else 'in the units of the data'}."


NO_LABELS = Labels()


def titled(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title


def measured(amount: str, unit: str) -> str:
    return f"{amount} {unit}" if unit else amount


def dates_of(market: Market) -> Times | None:
    """The time of each of the market's rows, if they are dates."""
    times = row_times(market)
    return times if are_dates(times) else None


def span_of(market: Market) -> str:
    """The first and the last of those times, or nothing."""
    times = dates_of(market)
    return f"{time_text(min(times))} to {time_text(max(times))}" if times else ""
