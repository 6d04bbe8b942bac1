"""Units of measure in column titles. Nothing is converted, so those that are stated must agree."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Literal

from sfe_opt.common import InputError

Kind = Literal[
    "name",
    "flag",
    "quantity",
    "price",
    "cost slope",
    "demand slope",
    "fuel price",
    "share",
    "profile",
    "angle",
    "number",
]

_POWER = re.compile(r"([kmgt])(?:w|va)e?(h?)")
_SYMBOLS = {"us$": "usd", "$": "usd", "€": "eur", "£": "gbp", "¥": "jpy"}
_SPELLINGS = {"euro": "eur", "euros": "eur", "percent": "%", "pct": "%", "kilowatt": "kw", "kilowatts": "kw"}
_SPELLINGS |= {"megawatt": "mw", "megawatts": "mw", "gigawatt": "gw", "gigawatts": "gw"}
_KNOWN = re.compile(r"[km]?(eur|usd|gbp|jpy|chf|nok|sek|dkk|aud|nzd|cad|pln|cny|inr|brl)|ct|kr|%|pu|ohms?|deg(rees)?")
_BRACKETED = re.compile(r"(.+?)\s*[(\[](.*)[)\]]", re.DOTALL)
_GAP = re.compile(r"[\s_,/]+(?:in[\s_]+)?")
_HAS_UNIT = re.compile(r"[^0-9 .:+-]")
_LONGEST_TITLE = 200


def _tokens(unit: str) -> list[str]:
    text = unicodedata.normalize("NFKC", unit).casefold().replace("p.u", "pu")
    for symbol, code in _SYMBOLS.items():
        text = text.replace(symbol, f"{code} ")
    words = re.findall(r"[^\W\d_]+|\d\d+|(?<![a-z^)])\d|%", text)  # Exponents are left out.
    return [_SPELLINGS.get(word, word) for word in words if word not in ("per", "in", "h")]


def is_unit(text: str) -> bool:
    tokens = _tokens(text)
    return bool(tokens) and not text[0].isdigit() and all(_POWER.fullmatch(t) or _KNOWN.fullmatch(t) for t in tokens)


def is_percent(unit: str) -> bool:
    return "%" in _tokens(unit)


def readings_of(title: str) -> list[tuple[str, str]]:
    """Ways to split a title into a name and a unit, best first: "Capacity (MW)", "capacity_mw", "Cost in €/MWh"."""
    if len(title) > _LONGEST_TITLE:
        return [(title, "")]
    if not _HAS_UNIT.search(title):
        return [(title, "")]
    bare = [(title[: gap.start()], title[gap.end() :]) for gap in _GAP.finditer(title)]
    bracketed = [(found[1], found[2])] if (found := _BRACKETED.fullmatch(title)) else []
    return [*(split for split in bracketed + bare if is_unit(split[1])), (title, ""), *bracketed]


def _facets(kind: Kind, unit: str) -> dict[str, str]:
    """What a unit says of the scale of quantities, of money, and of the energy that a price is for."""
    tokens = _tokens(unit)
    powers = [found for token in tokens if (found := _POWER.fullmatch(token))]
    rest = " ".join(token for token in tokens if not _POWER.fullmatch(token))
    if kind == "quantity":
        return {"quantity": "".join(power[1] for power in powers) + rest}
    if kind == "fuel price":
        return {"money": " ".join(token for token in tokens if _KNOWN.fullmatch(token))}
    if kind not in ("price", "cost slope", "demand slope"):
        return {}
    if kind == "demand slope":
        powers.reverse()
    scales = [power[1] for power in sorted(powers, key=lambda power: not power[2])]  # The price's own comes first.
    facets = {"money": rest}
    if scales and (kind != "demand slope" or len(scales) > 1):
        facets["energy"] = scales[0]
    if scales and kind != "price":
        facets["quantity"] = scales[-1]
    return facets


def _is_upside_down(kind: Kind, unit: str) -> bool:
    is_power = [bool(_POWER.fullmatch(t)) for t in _tokens(unit) if _POWER.fullmatch(t) or _KNOWN.fullmatch(t)]
    return kind.endswith("slope") and len(set(is_power)) == 2 and is_power[0] == (kind == "cost slope")


def _as_label(unit: str) -> str:
    """A unit as its title wrote it, except that the likes of "eur_per_mwh" become "EUR/MWh"."""
    if not re.fullmatch(r"[a-z_/ ]+", unit):
        return unit
    words = (word if word in ("ct", "kr", "pu") else word.upper() for word in _tokens(unit))
    return "/".join(words).replace("WH", "Wh").replace("KW", "kW")


@dataclass
class Measures:
    """The units stated so far, and where. All instances are equal: stating a unit does not change a market."""

    stated: dict[str, tuple[str, str, str]] = field(default_factory=dict, compare=False)

    def copy(self) -> "Measures":
        return Measures(dict(self.stated))

    def labels(self) -> dict[str, str]:
        """The first units stated for a quantity and for a price, under the market's keys for them."""
        return {key: self.stated[key][0] for key in ("quantity_unit", "price_unit") if key in self.stated}

    def state(self, kind: Kind, unit: str, *place: str) -> None:
        if not unit or kind in ("name", "flag"):
            return
        if is_percent(unit) and kind not in ("share", "profile"):
            raise InputError("this is an amount, not a percentage. Give the amounts themselves.", *place)
        if kind == "angle" and _tokens(unit)[:1] in (["deg"], ["degrees"], ["rad"], ["radians"], []):
            raise InputError("a phase shift is in units of reactance times power. Convert the angles.", *place)
        if _is_upside_down(kind, unit):
            wanted = "quantity per price" if kind == "demand slope" else "price per quantity"
            raise InputError(f'this slope is in {wanted}, but "{unit}" is the inverse. Convert the column.', *place)
        if kind in ("quantity", "price") and is_unit(unit):
            self.stated.setdefault(f"{kind}_unit", (_as_label(unit), unit, ", ".join(place)))
        for facet, value in _facets(kind, unit).items():
            if value:
                first, written, where = self.stated.setdefault(facet, (value, unit, ", ".join(place)))
                if first != value:
                    problem = f'it is in "{unit}", but {where} is in "{written}". Nothing is converted: use one unit.'
                    raise InputError(problem, *place)
