"""The check that the packages for studies are installed."""

from importlib import import_module

from sfe_opt.common import InputError


def require(*packages: str) -> None:
    for package in packages:
        try:
            import_module(package)
        except ImportError:
            fix = 'Install the "study" extra, as in: pip install "sfe-opt[study]"'
            raise InputError(f"studies need {package}, which is not installed. {fix}") from None
