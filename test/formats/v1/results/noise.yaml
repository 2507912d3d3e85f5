# The settings of this run, with the noise that it had learned by its end. Pass this file as
# --config FILE or config:=FILE. Without the line for noise.policy, learning goes on from here.
/**:
  ros__parameters:
    gnss.lever_arm:
    - 0.0
    - 0.0
    - 0.1
    imu.grade: industrial
    noise.policy: fixed
    noise.scale.gnss_position: 1.5
    step_size.seconds: 0.2
    topics.imu: /imu/raw
    vehicle: land_vehicle
