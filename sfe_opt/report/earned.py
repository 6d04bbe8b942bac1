"""How much of its best profit each firm earned."""

import pandas as pd

from sfe_opt.common import listed
from sfe_opt.report.names import printable


def earned_shares(firms: pd.DataFrame) -> pd.Series:
    """Profit over profit plus gain. It is undefined for a price taker, and where even the best offers earn nothing."""
    best = firms["profit"] + firms["gain"]
    return firms["profit"] / best.where(best > 0)


def earned_lines(firms: pd.DataFrame) -> list[str]:
    """A line for the summary, with the firms that left the most money first."""
    shares = firms.sort_values("gain", ascending=False, kind="stable")["earned"].dropna()
    parts = [f"{printable(str(firm))} {share:.1%}" for firm, share in shares.items()]
    return [f"Share of its best profit that each firm earned: {listed(parts)}."] if parts else []
