"""A file per vehicle. Each plans its manoeuvres in order, so a longer run extends a shorter one."""

from apbm_nav.sim.routes.auv import Survey
from apbm_nav.sim.routes.car import Drive
from apbm_nav.sim.routes.quadrotor import Flight

ROUTES = {"land_vehicle": Drive, "quadrotor": Flight, "auv": Survey}
