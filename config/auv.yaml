# An underwater vehicle. Copy this file, keep the lines that you change, and pass it as
# config:=FILE or --config FILE. docs/settings.md lists every setting.
/**:
  ros__parameters:
    vehicle: auv
    # Without a GNSS fix at the surface, say where the dive starts:
    # datum: {latitude: 32.85, longitude: 34.89, altitude: 0.0}
    imu:
      grade: consumer              # or industrial, tactical, navigation
    dvl:
      lever_arm: [0.0, 0.0, 0.0]   # the DVL in base_link (m)
      # mounting: [3.14159, 0.0, 0.0]  # for a DVL that reports forward-right-down
    height:
      medium: sea                  # or fresh_water
      std: 0.1                     # a depth sensor is steadier than a barometer
      drift: 0.003
    magnetometer:
      enabled: true
    ranges:
      scale_error: 0.02            # that of the speed of sound
    vehicle_model:
      enabled: true                # learns the cruise, for when the DVL loses the bottom
    noise:
      policy: learned              # finds sensors that are worse than they claim
