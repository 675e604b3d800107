"""A model fitted to a chain: the one path behind `Chain.fit` and `pijax calibrate`."""

from typing import TYPE_CHECKING

from pijax._books import terms
from pijax._chains.observed import fitted_quotes, observe
from pijax._fitting.chain_fit import Tracker
from pijax._fitting.chain_models import MODELS
from pijax._fitting.findings import Findings, fit_model
from pijax._io.cells import key
from pijax._report.saved import SavedFit, saved_fit

if TYPE_CHECKING:
    from pijax._chains.chain import Chain


def fit(chain: "Chain", model: str = "local-vol") -> SavedFit:
    return saved_fit(find(chain, model_name(model, "model"), lambda _, items: items))


def find(chain: "Chain", name: str, track: Tracker) -> Findings:
    quotes = fitted_quotes(chain)
    seen = observe(chain, quotes)
    found = fit_model(name, seen, track)
    about = len(chain.quotes), chain._source, chain.summary, chain.date
    return Findings(name, seen, found, quotes, *about)


def model_name(spelled: object, argument: str) -> str:
    """The name in `MODELS`, however it is spelled."""
    names = terms.WORDS["model"] | {key(name): name for name in MODELS}
    name = names.get(key(spelled)) if isinstance(spelled, str) else None
    if name not in MODELS:
        raise ValueError(f"{argument} must be one of {', '.join(MODELS)}, not {spelled!r:.80}")
    return name
