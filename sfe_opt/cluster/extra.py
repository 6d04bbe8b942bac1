"""The check that the packages for studies and clusters are installed."""

from importlib import import_module

from sfe_opt.common import InputError


def require(*packages: str, by: str = "studies") -> None:
    for package in packages:
        try:
            import_module(package)
        except ImportError:
            fix = 'Install the "study" extra, as in: pip install "sfe-opt[study]"'
            raise InputError(f"{by} need {package}, which is not installed. {fix}") from None
