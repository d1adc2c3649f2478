"""The whole public interface. `__init__.py` reads this list, and imports each name on first use."""

from tieswitch.batches import batch as batch
from tieswitch.batches.summary import BatchRow as BatchRow
from tieswitch.errors import ConvergenceError as ConvergenceError
from tieswitch.errors import InputError as InputError
from tieswitch.errors import MissingExtraError as MissingExtraError
from tieswitch.errors import OutputError as OutputError
from tieswitch.errors import TieswitchError as TieswitchError
from tieswitch.errors import TieswitchWarning as TieswitchWarning
from tieswitch.faults.contingency import Contingency as Contingency
from tieswitch.faults.contingency import Outage as Outage
from tieswitch.faults.restoration import Restoration as Restoration
from tieswitch.faults.sequence import RestorationStep as RestorationStep
from tieswitch.formats.dispatch import read as read
from tieswitch.formats.dispatch import write as write
from tieswitch.formats.pandapower import from_pandapower as from_pandapower
from tieswitch.formats.pandapower import to_pandapower as to_pandapower
from tieswitch.formats.power_grid_model import from_power_grid_model as from_power_grid_model
from tieswitch.formats.power_grid_model import to_power_grid_model as to_power_grid_model
from tieswitch.formats.profiles import read_profiles as read_profiles
from tieswitch.network.examples import example as example
from tieswitch.network.generator import generate as generate
from tieswitch.network.limits import Limits as Limits
from tieswitch.network.model import Network as Network
from tieswitch.network.profiles import Profiles as Profiles
from tieswitch.ordering.action import Action as Action
from tieswitch.problem.problem import Proof as Proof
from tieswitch.report.page import write_report as write_report
from tieswitch.report.sheet import write_sheet as write_sheet
from tieswitch.schedules.entry import schedule as schedule
from tieswitch.schedules.result import Alternative as Alternative
from tieswitch.schedules.result import Period as Period
from tieswitch.schedules.result import Schedule as Schedule
from tieswitch.states.state import Feeder as Feeder
from tieswitch.states.state import State as State
from tieswitch.states.violation import Violation as Violation
from tieswitch.study.export import export_mip as export_mip
from tieswitch.study.faults import contingency as contingency
from tieswitch.study.faults import restore as restore
from tieswitch.study.flow import power_flow as power_flow
from tieswitch.study.optimize import optimize as optimize
from tieswitch.study.result import Result as Result
from tieswitch.study.tradeoff import TradeoffPoint as TradeoffPoint
from tieswitch.study.tradeoff import tradeoff as tradeoff
from tieswitch.timeseries.history import Steps as Steps

__version__: str
