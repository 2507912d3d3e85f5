/**:
  ros__parameters:
    vehicle: land_vehicle
    imu: {grade: industrial, mounting: [0.0, 0.0, 0.0]}
    gnss: {coupling: loose, lever_arm: [0.0, 0.0, 0.1]}
    noise: {policy: learned, scale: {gnss_position: 1.5}}
    step_size: {policy: fixed, seconds: 0.2}
    topics: {imu: /imu/raw}
