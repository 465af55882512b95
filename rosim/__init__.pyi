# The public names. Each is imported when it is first used.
from .formats import read_occultation as read_occultation
from .formats import read_occultations as read_occultations
from .formats import read_profile as read_profile
from .formats import read_truth as read_truth
from .formats import write_profile as write_profile
from .orbits.constellation import find_events as find_events
from .scenario import Scenario as Scenario
from .scenario import load_scenario as load_scenario
from .simulation import Simulation as Simulation
from .simulation import simulate as simulate
from .support.errors import InputError as InputError
from .support.errors import RosimWarning as RosimWarning
from .version import __version__ as __version__
