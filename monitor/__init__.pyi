from .alerts.documents import episode_json as episode_json
from .alerts.episode import Episode as Episode
from .alerts.pipeline_settings import PipelineSettings as PipelineSettings
from .catalog.events import Catalog as Catalog
from .catalog.events import Event as Event
from .catalog.read import read_catalog as read_catalog
from .core.errors import InputError as InputError
from .core.errors import MonitorError as MonitorError
from .core.errors import MonitorWarning as MonitorWarning
from .core.times import parse_time as parse_time
from .core.times import to_iso as to_iso
from .forecast.forecaster import Forecaster as Forecaster
from .forecast.forecaster import ForecastRequest as ForecastRequest
from .sources.files.records import Records as Records
from .store.database import Database as Database
from .workflows.notebook.calls import forecast_aftershocks as forecast_aftershocks
from .workflows.notebook.calls import hear_aftershocks as hear_aftershocks
from .workflows.notebook.calls import measure_q as measure_q
from .workflows.notebook.calls import replay_stream as replay_stream
from .workflows.notebook.calls import to_catalog as to_catalog
from .workflows.replay.playback import replay_records as replay_records

__version__: str
