# A multirotor. Copy this file, keep the lines that you change, and pass it as
# config:=FILE or --config FILE. docs/settings.md lists every setting.
/**:
  ros__parameters:
    vehicle: quadrotor
    imu:
      grade: consumer              # or industrial, tactical, navigation
      # mounting: [0.0, 0.0, 0.0]  # roll, pitch, yaw in base_link (rad)
      gyro_vibration_drift: 0.1    # rotor vibration shifts the biases as the throttle changes
      accel_vibration_drift: 0.12
    gnss_velocity:
      std: 0.3                     # a receiver follows quick manoeuvres poorly (m/s)
    gnss:
      lever_arm: [0.0, 0.0, 0.0]   # the antenna in base_link (m)
      lever_arm_error: [0.05, 0.05, 0.05]  # a small frame leaves little room
    magnetometer:
      enabled: true                # gives the heading before take-off and in a hover
    ranges:
      scale_error: 0.005           # in a flight, a scale would pass for a height
    vehicle_model:
      enabled: true                # learns the drag and the wind
    noise:
      policy: learned              # finds sensors that are worse than they claim
