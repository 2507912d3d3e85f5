"""Inertial navigation for cars, quadrotors and underwater vehicles.

Conventions, which hold everywhere:

- Units are SI and angles are radians. The one exception is a *geodetic* position, which is
  (latitude in degrees, longitude in degrees, metres above the WGS 84 ellipsoid).
- The *body* frame is forward-left-up. The *world* frame is east-north-up (ENU) at the vehicle.
  The *map* frame is ENU at a fixed origin. Yaw is zero at east and grows to the left.
- Quaternions are (x, y, z, w), as in ROS. An attitude turns body vectors into world vectors.
- NaN in a record means "not given".
"""

__version__ = "0.1.0"
