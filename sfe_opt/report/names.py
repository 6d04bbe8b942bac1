"""Users' names where there is little room, and counted nouns."""

from unicodedata import east_asian_width


def printable(text: str) -> str:
    spaced = text.replace("\N{NO-BREAK SPACE}", " ")
    return "".join(character if character.isprintable() else "?" for character in spaced)


def shortened(name: str, columns: int) -> str:
    """A name about so many Latin letters wide. The middle goes, since names often differ only at the end."""
    name = printable(name)
    width = sum(2 if east_asian_width(character) in "WF" else 1 for character in name)
    if width <= columns:
        return name
    kept = (columns - 1) * len(name) // width
    return f"{name[: kept - kept // 3]}…{name[len(name) - kept // 3 :]}"


def count(amount: int, noun: str, plural: str = "") -> str:
    return f"{amount:,} {noun if amount == 1 else plural or noun + 's'}"
