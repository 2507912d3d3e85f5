"""A file per vehicle. Each plans its manoeuvres in order, so a longer run extends a shorter one."""

from collections.abc import Callable

from numpy.random import Generator

from apbm_nav.io.sim.routes.auv import Survey
from apbm_nav.io.sim.routes.car import Drive
from apbm_nav.io.sim.routes.fixed_wing import Circuit
from apbm_nav.io.sim.routes.quadrotor import Flight
from apbm_nav.io.sim.routes.robot import Rounds
from apbm_nav.io.sim.routes.route import Route
from apbm_nav.io.sim.scenario import Scenario

ROUTES: dict[str, Callable[[Scenario, Generator], Route]] = {
    "land_vehicle": Drive,
    "quadrotor": Flight,
    "auv": Survey,
    "fixed_wing": Circuit,
}


def route_of(scenario: Scenario, random: Generator) -> Route:
    return (Rounds if scenario.drive else ROUTES[scenario.vehicle])(scenario, random)
