from .etas.fitting.fit import fit_model as fit_model
from .etas.model_file import read_model as read_model
from .etas.model_file import write_model as write_model
from .etas.settings import EtasSettings as EtasSettings
from .forecaster import Forecaster as Forecaster
from .forecaster import ForecastRequest as ForecastRequest
