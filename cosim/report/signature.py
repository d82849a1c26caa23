"""How a file shows that it is a report, and so ours to replace."""

from pathlib import Path

REPORT = "report.html"
SIGNATURE = '<!DOCTYPE html>\n<html lang="en" data-generator="hub-cosim report">'


def is_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(SIGNATURE)) == SIGNATURE.encode()
