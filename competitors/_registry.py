"""The built-in competitors."""

from ._auto import Auto
from ._bayesian import Bayesian
from ._drift import Drift
from ._fpca_var import FpcaVar
from ._fpca_var_fpe import FpcaVarFpe
from ._fpls import Fpls
from ._hyndman_ullah import HyndmanUllah
from ._last_curve import LastCurve
from ._lear import Lear
from ._least_mspe import LeastMspe
from ._lee_carter import LeeCarter
from ._lightgbm import LightGbm
from ._mean import Mean
from ._mstl import Mstl
from ._nearest_neighbours import NearestNeighbours
from ._protocol import Competitor
from ._ridge import Ridge
from ._seasonal_last_curve import SeasonalLastCurve
from ._tikhonov import PureTikhonov
from ._tikhonov_truncation import TikhonovTruncation
from ._truncation import PureTruncation


def default_competitors() -> list[Competitor]:
    """A fresh instance of each built-in method."""
    return [
        Bayesian(),
        TikhonovTruncation(),
        PureTruncation(),
        PureTikhonov(),
        Ridge(),
        FpcaVar(),
        FpcaVarFpe(),
        Fpls(),
        NearestNeighbours(),
        Mean(),
        LastCurve(),
        SeasonalLastCurve(),
        LeastMspe(),
        Auto(),
        LightGbm(),
        Mstl(),
        Lear(),
        HyndmanUllah(),
        LeeCarter(),
        Drift(),
    ]
