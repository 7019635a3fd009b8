from .data.examples import example as example
from .data.export import write as write
from .data.reader import read as read
from .data.realized import realized as realized
from .data.windowed import windowed as windowed
from .errors import BacktestWarning as BacktestWarning
from .errors import BoundaryWarning as BoundaryWarning
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import DataError as DataError
from .errors import DataWarning as DataWarning
from .errors import LogBEKKWarning as LogBEKKWarning
from .errors import SpecError as SpecError
from .evaluate.backtest import backtest as backtest
from .evaluate.compare import compare as compare
from .evaluate.result import Backtest as Backtest
from .model.priors import Prior as Prior
from .results.findings import Diagnosis as Diagnosis
from .results.findings import Finding as Finding
from .results.fit import Fit as Fit
from .results.logbekk import LogBEKK as LogBEKK
from .results.logbekk import load as load
from .results.tables import compare_corrections as compare_corrections

__version__: str
