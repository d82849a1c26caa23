"""The bundled examples, one folder each."""

from pathlib import Path


def bundled_examples() -> dict[str, Path]:
    """Each example's scenario file, by the example's name."""
    files = sorted(Path(__file__).parent.glob("*/scenario.yaml"))
    return {file.parent.name: file for file in files}
