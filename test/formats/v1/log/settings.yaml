# Written by apbm-nav simulate.
/**:
  ros__parameters:
    imu.grade: consumer
    vehicle: land_vehicle
