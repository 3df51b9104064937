from .index import fit_beta as fit_beta
from .index import q_index as q_index
from .packet import ChannelInfo as ChannelInfo
from .packet import Packet as Packet
from .reading import Reading as Reading
from .settings import WaveformSettings as WaveformSettings
from .stage import WaveformStage as WaveformStage
