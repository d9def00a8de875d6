from . import plots as plots
from ._data.inputs import resample as resample
from ._data.reader.read import read_curves as read_curves
from ._forecasting.auto.estimator import AutoFAR as AutoFAR
from ._forecasting.backtesting.backtest import backtest as backtest
from ._forecasting.loading import load as load
from ._forecasting.tables.forecast import forecast_table as forecast_table
from ._method.bayesian import BayesianFAR as BayesianFAR
from ._method.coordinates import Sobolev as Sobolev
from ._method.far import FAR as FAR
from ._method.filters import Filter as Filter
from ._method.inference.lags import granger_test as granger_test
from ._method.inference.lags import order_test as order_test
from ._method.inference.mean import change_point as change_point
from ._method.inference.mean import stationarity_test as stationarity_test
from ._method.inference.portmanteau import portmanteau as portmanteau
from ._method.mspe import mspe_decomposition as mspe_decomposition
from ._method.prior import Prior as Prior
from ._method.process import FARProcess as FARProcess

__version__: str
