"""Open a model file of any kind."""

from prefcore.errors import ModelError
from prefcore.orderings.model import OrderingModel, read_model
from prefcore.orderings.model_files import SUFFIX as ORDERING_SUFFIX
from prefcore.preferences.ballots import Unranked
from prefcore.preferences.readers import SUFFIXES as PREFERENCE_SUFFIXES
from prefcore.preferences.readers import read_preferences
from prefcore.syntax.textfiles import FilePath, as_path

MODEL_SUFFIXES = (ORDERING_SUFFIX, *PREFERENCE_SUFFIXES)


def load(
    path: FilePath,
    *,
    accuracy: float | None = None,
    unranked: Unranked | None = None,
    encoding: str | None = None,
) -> OrderingModel:
    """Open a model by the file's suffix: .ppln, or PrefLib's .soc, .soi, .toc and .toi.

    Parameters
    ----------
    accuracy, unranked
        For ballots only; see `OrderingModel.from_preferences`.
    encoding : str, optional
        For a file that is not UTF-8 and has no byte-order mark.
    """
    file = as_path(path)
    suffix = file.suffix.lower()
    if suffix in PREFERENCE_SUFFIXES:
        data = read_preferences(file, encoding=encoding)
        unranked = "unknown" if unranked is None else unranked
        if accuracy is None:
            return OrderingModel.from_preferences(data, unranked=unranked)
        return OrderingModel.from_preferences(data, accuracy, unranked)
    if suffix != ORDERING_SUFFIX:
        raise ModelError(f"{file}: expected a file whose name ends in one of {', '.join(MODEL_SUFFIXES)}")
    if accuracy is not None or unranked is not None:
        raise ModelError(f"{file}: accuracy and unranked apply to ballots, and this file has its own weights")
    return read_model(file, encoding)
