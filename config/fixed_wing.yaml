# A plane. Copy this file, keep the lines that you change, and pass it as
# config:=FILE or --config FILE. docs/settings.md lists every setting.
/**:
  ros__parameters:
    vehicle: fixed_wing
    imu:
      grade: consumer              # or industrial, tactical, navigation
      # mounting: [0.0, 0.0, 0.0]  # roll, pitch, yaw in base_link (rad)
      gyro_vibration_drift: 0.3    # the motor's vibration and gusts shift the biases
      accel_vibration_drift: 0.6
    gnss_velocity:
      std: 0.3                     # a receiver follows quick manoeuvres poorly (m/s)
    gnss:
      lever_arm: [0.0, 0.0, 0.0]   # the antenna in base_link (m)
    airspeed:
      enabled: true                # it also works with no pitot
    flight:
      enabled: true                # learns the wind, the sideslip and the angle of attack
    ranges:
      scale_error: 0.005
    magnetometer:
      enabled: true
    noise:
      policy: learned              # finds sensors that are worse than they claim
