"""The estimators. Python, the command line and study files all take names and options from this registry."""

from collections.abc import Mapping

from panelboot.estimators.cce.models import Cce, CsArdl, CsDl, CsEcm, MeanGroup
from panelboot.estimators.cce.pmg import Pmg
from panelboot.estimators.cointegration.dols import Dols
from panelboot.estimators.cointegration.fmols import Fmols
from panelboot.estimators.cointegration.vecm import Vecm
from panelboot.estimators.dynamic.anderson_hsiao import AndersonHsiao
from panelboot.estimators.dynamic.fglsdv import Fglsdv
from panelboot.estimators.dynamic.gmm import Gmm
from panelboot.estimators.dynamic.lsdvc import Lsdvc
from panelboot.estimators.selection.model import Selection
from panelboot.estimators.static.ols import FixedEffects, Ols
from panelboot.estimators.static.parks import Parks
from panelboot.estimators.static.parks_comparators import ParksKnown, ParksPcse
from panelboot.estimators.static.prais import Fgls, Pcse
from panelboot.estimators.static.random_effects import Between, RandomEffects
from panelboot.estimators.static.shrunk import ShrunkParks
from panelboot.inference.model import Estimator, Model, refuse_roles
from panelboot.options import choose_entry, parse

_STATIC = Parks, ShrunkParks, Fgls, Pcse, Ols, FixedEffects, RandomEffects, Between, ParksKnown, ParksPcse
_OTHERS = AndersonHsiao, Gmm, MeanGroup, Cce, CsDl, CsArdl, CsEcm, Pmg, Dols, Fmols, Vecm, Selection, Lsdvc, Fglsdv
ESTIMATORS: dict[str, type[Model]] = {model.name: model for model in (*_STATIC, *_OTHERS)}


def estimator_names(in_study: bool = False) -> list[str]:
    return [name for name, model in ESTIMATORS.items() if in_study or not model.study_only]


def resolve_estimator(name: object, options: Mapping[str, object], in_study: bool = False) -> Estimator:
    """With its options validated."""
    model = ESTIMATORS[choose_entry("estimator", name, estimator_names(in_study))]
    refuse_roles(model, options, ESTIMATORS.values())
    return Estimator(model, parse(model.options_type, dict(options), f"Options of {model.name}"))
