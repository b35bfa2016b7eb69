"""Where the data and notebooks that ship with the package are."""

from pathlib import Path


def bundled(folder: str) -> Path:
    """Return the `data` or `notebooks` folder: inside an installed package, beside a checked-out one."""
    package = Path(__file__).resolve().parents[2]
    installed = package / "_bundled" / folder
    return installed if installed.is_dir() else package.parent / folder
