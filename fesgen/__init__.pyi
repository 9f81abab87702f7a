# The public names. __init__.py reads this list too.

from fesgen.analysis.comparison import Comparison as Comparison
from fesgen.analysis.comparison import compare as compare
from fesgen.analysis.identification.findings import Estimate as Estimate
from fesgen.analysis.identification.identify import Identification as Identification
from fesgen.analysis.identification.identify import identify as identify
from fesgen.analysis.identification.protocol import identification_plan as identification_plan
from fesgen.analysis.inspection import inspect as inspect
from fesgen.analysis.paired import PairedComparison as PairedComparison
from fesgen.analysis.replaying import Replay as Replay
from fesgen.analysis.replaying import replay as replay
from fesgen.analysis.stability.theorem import stability as stability
from fesgen.analysis.tuning import Tuning as Tuning
from fesgen.analysis.tuning import tune as tune
from fesgen.codegen.params_block import ParamsBlock as ParamsBlock
from fesgen.codegen.params_block import read_params as read_params
from fesgen.compiler.model import Model as Model
from fesgen.devices.live.calibration import calibrate as calibrate
from fesgen.devices.live.session import ride_live as ride_live
from fesgen.engine.integrate import integrate as integrate
from fesgen.engine.linearisation import Linearisation as Linearisation
from fesgen.engine.linearisation import linearise as linearise
from fesgen.engine.pair import Pair as Pair
from fesgen.engine.result import Result as Result
from fesgen.engine.session import Failure as Failure
from fesgen.errors import FesgenError as FesgenError
from fesgen.figures.animation import animate as animate
from fesgen.figures.forces import plot_forces as plot_forces
from fesgen.figures.pattern import plot_pattern as plot_pattern
from fesgen.figures.trade import plot_comparison as plot_comparison
from fesgen.library.allocation.motion import MotionModel as MotionModel
from fesgen.model_files import load_model as load_model
from fesgen.ride.reading import load as load
from fesgen.ride.ride import Ride as Ride
from fesgen.runtime.firmware.building import Build as Build
from fesgen.runtime.firmware.building import build as build
from fesgen.runtime.motion import motion_model as motion_model
from fesgen.runtime.notes import ride_notes as ride_notes
from fesgen.runtime.simulate import simulate as simulate
from fesgen.runtime.stepping.make_env import make_env as make_env
from fesgen.runtime.stepping.simulation import Simulation as Simulation
from fesgen.runtime.sweeps.sweeping import Sweep as Sweep
from fesgen.runtime.sweeps.sweeping import SweepInterrupted as SweepInterrupted
from fesgen.runtime.sweeps.sweeping import sweep as sweep
from fesgen.runtime.system import compile_model as compile_model

__version__: str
