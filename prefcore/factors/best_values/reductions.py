"""Fix variables in ways that keep a best world, though not all the others."""

from functools import partial

import numpy as np

from prefcore._base.arrays import Mask
from prefcore._kernels.factors.nogoods import Nogoods
from prefcore._kernels.factors.pruning import drop_dominated
from prefcore._kernels.factors.roof_duality import persistent_slots
from prefcore._runtime.jobs import Job
from prefcore.factors.networks import FactorNetwork
from prefcore.factors.simplification import Simplified, settle
from prefcore.factors.substitutions import restricting

MIN_VARIABLES = 12  # with fewer, elimination is quicker than this


def reduce(found: Simplified) -> Simplified:
    """Raises NoWorld if that shows a conflict."""
    for slots_to_keep in (_undominated, _by_roof_duality):
        network = found.network
        if network and len(network.sizes) >= MIN_VARIABLES and (change := restricting(network, slots_to_keep(network))):
            found = settle(found.then(change))
    return found


def _undominated(network: FactorNetwork) -> Mask:
    is_kept = np.ones(network.slots, np.uint8)
    Job().call(partial(drop_dominated, network.kernel, is_kept))
    return is_kept.view(bool)


def _by_roof_duality(network: FactorNetwork) -> Mask:
    """In the components whose tables are all on one or two Boolean variables."""
    is_kept = np.ones(network.slots, bool)
    is_other = np.diff(network.entry_starts) != 2 * np.diff(network.starts)
    is_pairwise = ~network.around(network.variables[network.starts[:-1][is_other]])
    if is_pairwise.any():
        nogoods = Job().call(partial(Nogoods, network.part(is_pairwise)[0].kernel, None))
        if np.isfinite(nogoods.slot_costs).all() and (np.diff(nogoods.starts) == 2).all():
            holds = Job().call(partial(persistent_slots, nogoods)).reshape(-1, 2)
            is_kept[is_pairwise.repeat(network.sizes)] = ~holds[:, ::-1].ravel()
    return is_kept
