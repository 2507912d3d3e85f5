"""A car's sideslip angle, from its speed, steering, yaw rate and lateral acceleration."""

from apbm_nav.config import Stream

#: `steering` is left positive. `ay` is the lateral specific force at the centre of mass, or NaN.
CHASSIS = Stream("chassis", "", "speed steering yaw_rate ay")
#: `sideslip` is the angle from the car's x axis to the velocity of its centre of mass.
SIDESLIP = Stream("sideslip", "sideslip/twist", "sideslip yaw_rate std_sideslip std_yaw_rate speed")
#: Live, CHASSIS rows are put together from this, WHEEL_SPEED and IMU.
STEERING = Stream("steering", "joint_states", "steering")
