from .events import Catalog as Catalog
from .events import Event as Event
from .formats.options import ReadOptions as ReadOptions
from .read import read_catalog as read_catalog
from .read import read_catalogs as read_catalogs
from .region import Region as Region
from .write import write_catalog as write_catalog
