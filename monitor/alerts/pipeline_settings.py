"""Everything that decides what the pipeline makes of its inputs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

from monitor import __version__
from monitor.alerts.episode import Provenance
from monitor.alerts.hearing.settings import HeardSettings
from monitor.alerts.settings import AlertSettings
from monitor.alerts.skill import Calibration, Skill, read_calibration
from monitor.core.errors import InputError, raise_again
from monitor.core.times import DAY_S
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.model_file import read_model
from monitor.forecast.etas.settings import EtasSettings
from monitor.forecast.forecaster import Forecaster
from monitor.waveform.settings import WaveformSettings


@dataclass(frozen=True)
class PipelineSettings:
    """The settings of the science, with the files that they name already read."""

    waveform: WaveformSettings = field(default_factory=WaveformSettings)
    alerts: AlertSettings = field(default_factory=AlertSettings)
    etas: EtasSettings = field(default_factory=EtasSettings)
    calibration: Calibration | None = None
    model: EtasModel | None = None
    heard: HeardSettings = field(default_factory=HeardSettings)

    @classmethod
    def load(
        cls,
        waveform: WaveformSettings,
        alerts: AlertSettings,
        etas: EtasSettings,
        heard: HeardSettings | None = None,
    ) -> Self:
        """Read the calibration and the model."""
        calibration = read_calibration(alerts.calibration) if alerts.calibration else None
        if calibration:
            waveform = waveform.model_copy(update={"q_threshold": calibration.q_threshold})
        model = read_model(etas.model) if etas.model else None
        return cls(waveform, alerts, etas, calibration, model, heard or HeardSettings())

    @property
    def hears(self) -> bool:
        """Whether aftershocks are heard in the waveform. Raw counts give no magnitudes."""
        return self.heard.enabled and self.waveform.units != "counts"

    @property
    def episode_s(self) -> float:
        """How long an episode stays open, in seconds."""
        return self.alerts.episode_days * DAY_S

    def forecaster(self, on_fault: Callable[[str], None] = raise_again) -> Forecaster:
        """Return the forecaster that alerts use under these settings."""
        alerts = self.alerts
        return Forecaster(self.etas, self.model, alerts.episode_days, alerts.catalog_delay_s, on_fault)

    def refuse_simulated_calibration(self) -> None:
        """Its threshold could silence real anomalies."""
        if self.calibration and self.calibration.simulated:
            raise InputError("the calibration comes from SIMULATED records, and cannot be used for real ones")

    def skill(self, simulated: bool) -> Skill:
        """A calibration on simulated records says nothing of real ones, and is not applied to them."""
        calibration = self.calibration
        if calibration and calibration.simulated and not simulated:
            calibration = None
        return Skill(calibration, self.alerts.trust_published_skill)

    def provenance(self) -> Provenance:
        """Return the software version and the settings, to be stored beside results."""
        sections = {"waveform": self.waveform, "alerts": self.alerts, "etas": self.etas, "heard": self.heard}
        return Provenance(
            __version__, {name: part.model_dump(mode="json") for name, part in sections.items()}
        )
