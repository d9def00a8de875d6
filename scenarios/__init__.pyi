from ._data.archive import load_archive as load_archive
from ._data.real_series import RealSeries as RealSeries
from ._judging import compare_losses as compare_losses
from ._judging.forecasts import compare_forecasts as compare_forecasts
from ._running.runner import run as run
from ._simulations.simulation import Simulation as Simulation
from ._sweeps import Sweep as Sweep
