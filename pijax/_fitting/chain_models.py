"""The models that can be fitted to a chain and saved. A new one is a row of `MODELS`."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from pijax._fitting import starts
from pijax._fitting.starts import AtTheMoney
from pijax._models.black_scholes import BlackScholes
from pijax._models.heston import Bates, Heston
from pijax._models.jump_diffusions import Kou, Merton
from pijax._models.local_vol import LocalVol
from pijax._models.pure_jumps import CGMY, NIG, VarianceGamma
from pijax._models.rough_heston import RoughHeston
from pijax._models.sabr import SABRSlices
from pijax._models.smiles import SSVI, SVISlices


class ChainModel(NamedTuple):
    kind: type
    # Models to start from, given the vols at the money.
    starts: Callable[[AtTheMoney], Sequence[Any]] = lambda _: ()
    # The module of `_fitting` whose `fit` does the work. It is loaded only then, as optax is slow.
    fitter: str = "best_start"
    # Whether an American has the same implied vol as the European.
    has_one_vol: bool = False


MODELS = {
    "bates": ChainModel(Bates, starts.bates),
    "black-scholes": ChainModel(BlackScholes, starts.black_scholes, has_one_vol=True),
    "cgmy": ChainModel(CGMY, starts.cgmy),
    "heston": ChainModel(Heston, starts.heston),
    "kou": ChainModel(Kou, starts.kou),
    "local-vol": ChainModel(LocalVol, fitter="local_vol"),
    "merton": ChainModel(Merton, starts.merton),
    "nig": ChainModel(NIG, starts.nig),
    "rough-heston": ChainModel(RoughHeston, starts.rough_heston),
    "sabr": ChainModel(SABRSlices, fitter="sabr_slices", has_one_vol=True),
    "ssvi": ChainModel(SSVI, starts.ssvi, has_one_vol=True),
    "svi": ChainModel(SVISlices, fitter="svi_slices", has_one_vol=True),
    "variance-gamma": ChainModel(VarianceGamma, starts.variance_gamma),
    "vol-curve": ChainModel(BlackScholes, starts.vol_curve),
}
