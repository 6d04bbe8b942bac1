"""Synthetic tables of hours, and markets that read them."""

from datetime import datetime, timedelta

from markets import unit

import sfe_opt
from sfe_opt import Market

HOUR = timedelta(hours=1)
TIMES = [datetime(2030, 1, 31, 22) + hour * HOUR for hour in range(4)]
NORTH, SOUTH = (40, 50, 70, 80), (60, 90, 110, 145)
COLUMNS = (("north", NORTH), ("south", SOUTH))
VALUES = [f"{north},{south}" for north, south in zip(NORTH, SOUTH, strict=True)]
HOURS = [f"{time},{values}" for time, values in zip(TIMES, VALUES, strict=True)]
NAMED = [{"name": "north"}, {"name": "south"}]
UNITS = [unit("G", 500, 10, uses={"gas": 0}), unit("Wind", 50, 0)]


def from_files(folder, loads=NAMED, options="", **tables):
    """Each table is a list of lines, or a file's name."""
    folder.joinpath("market.toml").unlink(missing_ok=True)
    sfe_opt.save_market(Market(price_cap=99, units=UNITS, loads=[{"shock": 0}]), folder / "market.toml")
    text = (folder / "market.toml").read_text().partition("[[loads]]")[0]
    for load in loads:
        text += "[[loads]]\n" + "".join(f"{key} = {value!r}\n" for key, value in load.items())
    for name, lines in tables.items():
        if isinstance(lines, list):
            (folder / f"{name}.csv").write_text("\n".join(lines) + "\n", "utf-8")
        text += f'[{name}]\nfile = "{f"{name}.csv" if isinstance(lines, list) else lines}"\n'
        text += f"{options}\n" * (name == "scenarios")
    (folder / "market.toml").write_text(text)
    return sfe_opt.load(folder / "market.toml")
