from .episode import Alert as Alert
from .episode import Episode as Episode
from .pipeline import Pipeline as Pipeline
from .pipeline_settings import PipelineSettings as PipelineSettings
from .settings import AlertSettings as AlertSettings
