"""Where the repository keeps what the tests read."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
MODELS = ROOT / "models"
DATA = ROOT / "tests" / "data"
SAVED = ROOT / "tests" / "saved"
FOUR_BUS = DATA / "four_bus.m"
