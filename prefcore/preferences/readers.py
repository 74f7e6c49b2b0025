"""Choose a reader for a file of preferences."""

from prefcore.errors import ModelError
from prefcore.preferences.ballots import Preferences
from prefcore.preferences.preflib import DATA_TYPES, parse_preflib
from prefcore.syntax.textfiles import FilePath, as_path, read_text

SUFFIXES = tuple(f".{data_type}" for data_type in DATA_TYPES)


def read_preferences(path: FilePath, *, encoding: str | None = None) -> Preferences:
    """Read a PrefLib file (.soc, .soi, .toc or .toi), in the current layout or the one before 2022.

    Parameters
    ----------
    encoding : str, optional
        For a file that is not UTF-8 and has no byte-order mark.

    Raises
    ------
    ParseError
        If the file breaks its format or contradicts its own header, as one that was cut short does.
    """
    file = as_path(path)
    suffix = file.suffix.lower()
    if suffix not in SUFFIXES:
        raise ModelError(f"{file}: expected a file whose name ends in one of {', '.join(SUFFIXES)}")
    return parse_preflib(read_text(file, encoding), suffix[1:], str(file))
