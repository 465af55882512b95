"""Recognizes the files that rosim wrote by their content.

No library opens them, since a damaged file can crash the netCDF library.
"""

import re
from contextlib import suppress
from pathlib import Path

from rosim.support.files import START_BYTES

# The attribute `rosim_format`. In a netCDF file its type and size lie between its name and its value.
_STAMP = re.compile(rb"rosim_format\0.{1,40}?(profile|results|occultation|bending)", re.DOTALL)
_SUMMARY_START = re.compile(rb'\{\s*"rosim_format": "summary"')
_GATE_REPORT_START = re.compile(
    rb'## Regression gate\n\n- |<\?xml [^>]*>\s*<testsuites>\s*<testsuite name="rosim regress"'
)
_PAGE_END = re.compile(rb"<footer>Made by rosim [^<]*</footer>\s*</body>\s*</html>\s*$")


def identify_content(start: bytes) -> str:
    """Tell from a file's first bytes what rosim wrote into it, such as "profile". Otherwise give ""."""
    if start.startswith(b"\x89HDF") and (stamp := _STAMP.search(start)):
        return stamp[1].decode()
    if _GATE_REPORT_START.match(start):
        return "report"
    return "summary" if _SUMMARY_START.match(start) else ""


def identify_file(path: Path) -> str:
    """Like `identify_content`, for a file on the disk. This also recognizes report.html."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                if path.suffix != ".html":
                    return identify_content(file.read(START_BYTES))
                file.seek(max(path.stat().st_size - START_BYTES, 0))
                return "report" if _PAGE_END.search(file.read()) else ""
    return ""
