from .bank import FilterBank as FilterBank
from .base.errors import SfsrenderError as SfsrenderError
from .convolution.convolver import Convolver as Convolver
from .convolution.render import render_file as render_file
from .evaluation.evaluation import evaluate as evaluate
from .playback.player import Player as Player
from .scene.loudspeakers import Loudspeaker as Loudspeaker
from .scene.measurements import MeasuredDirectivity as MeasuredDirectivity
from .scene.measurements import Responses as Responses
from .scene.options import DesignOptions as DesignOptions
from .scene.radiation import QuietDirection as QuietDirection
from .scene.radiation import Radiation as Radiation
from .scene.room import Room as Room
from .scene.setup import Setup as Setup
from .scene.setup_file import load_setup as load_setup
from .scene.shapes import Box as Box
from .scene.shapes import Cylinder as Cylinder
from .scene.shapes import Sphere as Sphere
from .scene.tolerance import Tolerance as Tolerance
from .scene.zones import Programme as Programme
from .scene.zones import Zone as Zone
from .synthesis.designer import design as design
from .synthesis.solvers.driving import solve_driving as solve_driving

__version__: str
