"""Every name, argument, command and flag of a release still works."""

import json

import pytest
from paths import SAVED
from surface import surface


def by_position(arguments):
    return arguments[: next((at for at, word in enumerate(arguments) if word.startswith("*")), None)]


def breaks(old, new):
    """The arguments that would stop an old call, or change what it means. A required one may gain a default."""

    def stands_for(was, now):
        return was in (now, now.partition("=")[0])

    placed = by_position(new)
    moved = [was for at, was in enumerate(by_position(old)) if at >= len(placed) or not stands_for(was, placed[at])]
    lost = [was for was in old if was != "*" and not any(stands_for(was, now) for now in new)]
    required = [now for now in new if "=" not in now and not now.startswith("*") and now not in old]
    return sorted({*moved, *lost, *required})


@pytest.mark.parametrize("path", sorted(SAVED.glob("surface-*.json")), ids=lambda path: path.stem)
def test_the_interface_of_a_release_still_holds(path):
    released, today = json.loads(path.read_bytes()), surface()
    assert released.keys() - today.keys() == set()
    called = {name: arguments for name, arguments in released.items() if arguments is not None}
    assert {name: broken for name, old in called.items() if (broken := breaks(old, today[name] or []))} == {}


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        ("a b=1 * c=2", ""),
        ("a=0 b=1 c=2 d=3 **rest", ""),
        ("a b=1", "c=2"),
        ("a b=1 * c=3", "c=2"),
        ("a * b=1 c=2", "b=1"),
        ("a d=0 b=1 * c=2", "b=1"),
        ("a b=1 * c=2 d", "d"),
    ],
)
def test_what_counts_as_a_break(new, broken):
    assert breaks(["a", "b=1", "*", "c=2"], new.split()) == broken.split()
