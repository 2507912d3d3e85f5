"""Every threshold of the filter that is not a setting: its value, its unit and its reason."""

import math

# Fusing a measurement

#: σ. An innovation beyond this, yet inside the gate, is given less weight (Huber's estimator).
HUBER_LIMIT = 3.5
#: s. A longer silence of a sensor does not count as time spent rejected.
MAX_REJECTION_INTERVAL = 1.5
#: The weight of each measurement in the running mean of the NIS, which so spans about 50.
NIS_WEIGHT = 0.02
#: m/s. After a larger correction of the velocity, the covariance is linearised about the new one.
RELINEARISE_VELOCITY = 0.5
#: m/s and rad/s. With no IMU, nothing can contradict a sudden change of motion of about this size.
MANOEUVRE_SPEED, MANOEUVRE_RATE = 1.5, 1.5
#: s. A measurement this close to the filter's time needs no prediction.
SAME_TIME = 1e-5
#: s. A shorter silence of all sensors is a lost sample, and not a step of their clock.
LEAST_CLOCK_STEP = 0.2
#: Share of a clock offset's first σ, per √s. Two clocks drift apart, too.
CLOCK_DRIFT = 0.01

#: m. A jump of the estimate by more than this, plus 5σ of the fix, waits for a second fix to agree.
LARGE_JUMP = 15.0
#: m/s. How fast two such fixes may drift apart beyond 3σ: usually, and once the aid has timed out.
JUMP_DRIFT = (2.0, 50.0)
#: s. Readings this close belong to one epoch of a receiver.
SAME_EPOCH = 1.5

# Faults that last

#: s. The time over which an aid's misfit, its recent mean NIS, is taken.
MISFIT_TIME = 3.0
#: An aid is in trouble above this misfit, or once it has been rejected for so many seconds.
TROUBLE_MISFIT, TROUBLE_TIME = 5.0, 1.4
#: σ. Or once its innovations have a mean of this size: the estimate may be following it.
TROUBLE_MEAN = 1.5
#: s and steps. How much of the past is run again under a hypothesis, at most.
TRIAL_TIME, TRIAL_STEPS = 20.0, 500
#: s. For so long after a shock, the estimate may be anything.
SHAKEN_TIME = 6.0
#: s. Between the solutions that a trial can start from.
CHECKPOINT_INTERVAL = 2.0
#: s. The least and the most time between trials. It doubles while they decide nothing.
MIN_TRIAL_INTERVAL, MAX_TRIAL_INTERVAL = 1.5, 60.0
#: Filter steps that trials may take: a second in the long run, and at once. That bounds the CPU.
TRIAL_WORK_RATE, MOST_TRIAL_WORK = 100.0, 10_000.0
#: s. Between two looks for trouble.
LOOK_INTERVAL = 0.5
#: σ. Trouble is tried ahead of its time once its mean innovation is so much larger than at the last
#: trial.
WORSE_MEAN = 1.5
#: Nats. Less trouble than the first needs no explanation. Two within the second are both covered.
LEAST_EXCESS, CLOSE_CALL = 20.0, 5.0
#: Evidence is growing if it is so many times that at the last trial.
GROWTH = 1.25
#: s. The filter follows a fault at first, so that begins this much before it shows.
ONSET_MARGIN = 2.0
#: The shares of the gyro's and the accelerometer's vibration that may be noise, beyond the
#: settings.
SHAKING_SHARES = ((0.0, 0.0), (0.0, 1.0), (1.0, 2.0))
#: Hz. A slower IMU aliases its vibration. Where wheels alone tell the way, little can show that, so
#: these shares hold from the start.
ALIASING_RATE, SHARES_BESIDE_WHEELS = 45.0, (1.0, 3.0)
#: rad²/s and m²/s³. For each axis of the IMU, the levels of further noise that it may have.
AXIS_DENSITIES = ((0.0, 1e-4, 3e-3),) * 3 + ((0.0, 0.1, 2.0),) * 3
#: The axes that feel a level motion: the z gyro, and the x and y accelerometers.
LEVEL_MOTION_AXES = (2, 3, 4)
#: Above this misfit of an aid, those shares are tested.
SHAKING_MISFIT = 1.5
#: σ and s. An aid disagrees if the mean of its innovations over that time is beyond this.
DISAGREEMENT, LASTING_TIME = 2.5, 1.5
#: σ. The most that one innovation counts for in such a mean.
MAX_MISS = 6.0
#: m/s and rad. A faulty sensor may have done harm before a trial starts, so the trial doubts that
#: much.
TRIAL_VELOCITY_STD, TRIAL_YAW_STD = 0.3, 0.3
#: rad²/s and m²/s³. The noise of an IMU that is doubted: it may miss a whole turn or push.
DOUBTED_IMU_DENSITY = (0.03**2, 0.03**2, 0.25**2, 1.0, 1.0, 1.0)
#: s. For how long it is doubted; and for how long if that was not the first time lately.
IMU_DOUBT_TIMES = (5.0, 20.0)
#: s. How long an aid that is set aside has to agree, at least and at most; and how many seconds
#: more for each that it has disagreed.
MIN_AGREEMENT_TIME, MAX_AGREEMENT_TIME, AGREEMENT_TIME_FACTOR = 2.0, 120.0, 2.0
#: s. An aid with a zero of its own is tried again after this, twice this and so on, lest the
#: estimate drift away from it for good. A place waits half as long, and never beyond the second.
RETRY_TIME, LONGEST_PLACE_RETRY = 60.0, 240.0
#: m. A reflection shifts a fix by less than this.
LONGEST_REFLECTION = 100.0
#: m/s, and m/s² at least or per m/s² of `imu.accel_bias`. How far and how fast an IMU can drift. A
#: velocity that is further off than that never resets the filter.
DRIFT_MARGIN, MIN_DRIFT, DRIFT_PER_BIAS = 1.0, 0.02, 1.5
#: s. After a silence of the first, fixes that agree with each other are believed after the second.
OUTAGE_TIME, RETURN_TIMEOUT = 5.0, 0.9
#: m/s. A vehicle moves for sure if it is so much faster than 3σ of its speed.
SURE_SPEED_MARGIN = 0.1
#: s. The corrections by a position sensor are summed over this time, to find a slow fault.
BASELINE = 30.0
#: σ. Their sum is a fault beyond the first, and is none again below the second.
SEPARATED, EXPLAINED = 5.0, 2.5
#: The share of the way that models may miss with no fault.
WAY_SHARE = 0.005
#: s. A sensor that has not drifted for so long is believed again.
LONGEST_DOUBT = 300.0
#: s. How long the covariance goes on covering a position that was given up for another.
DOUBT_TIME = 30.0
#: m/s. The most velocity error that a reset allows for: by a fix, by a pose, and by a height.
MAX_RESET_SPEED, MAX_POSE_RESET_SPEED, MAX_RESET_CLIMB = 10.0, 2.0, 5.0
#: rad/s. The most error of the gyro's bias that it allows for: by a heading, and by an odometry.
MAX_HEADING_RESET_RATE, MAX_RESET_RATE = 0.05, 0.1
#: s. After rejections for this long, a rest and a model of the vehicle's dynamics give way.
REST_TIMEOUT, DYNAMICS_TIMEOUT = 2.0, 0.7

# Calibration

#: m. A lever arm that is off by less than this, beyond 2σ, is within what a tape measure gives.
SMALL_ARM_ERROR = 0.15

# Late and early measurements

#: Measurements that may wait for the IMU to catch up. Beyond that, the oldest go.
MAX_WAITING = 20_000
#: s. A stamp this far ahead of a running IMU is a fault.
MAX_STAMP_LEAD = 30.0

# Alignment

#: s. Specific force is averaged for this long to find the vertical.
LEVELLING_TIME = 1.0
#: rad. The σ of that tilt at least and at most, since the vehicle's acceleration passes for tilt.
MIN_LEVELLING_STD, MAX_LEVELLING_STD = 0.1, 0.25
#: rad per m/s². How that σ grows with the variation of the specific force: about twice 1/g.
LEVELLING_STD_PER_ACCELERATION = 0.2
#: s. An older fix, position in the map, or yaw says too little to start from.
MAX_FIX_AGE, MAX_POINT_AGE, MAX_YAW_AGE = 10.0, 3.0, 1.5
#: s. The time that a first fix gets before the datum is taken as the start.
DATUM_WAIT = 2.0
#: m. The σ of a start at the datum, and of a given position that states none.
DATUM_STD, GIVEN_POSITION_STD = 0.1, 0.2
#: m and rad. The σ of a first pose that defines the frame: next to nothing.
FIRST_POSE_STD = 1e-3
#: m/s². Off the Earth, gravity is not known better: it is 0.05 more at the poles.
UNKNOWN_GRAVITY_STD = 0.04
#: s. Off the Earth, its rate passes for a gyro bias that turns with the vehicle in this time.
EARTH_RATE_TIME = 10.0
#: rad/s. The σ of the rate of a vehicle with no gyro, at the start.
UNKNOWN_RATE_STD = 1.0
#: m/s, rad and m. The σ of a given velocity, at most of a given yaw, and of a height not given.
GIVEN_VELOCITY_STD, MAX_GIVEN_YAW_STD, UNKNOWN_HEIGHT_STD = 0.1, 0.03, 30.0
#: m/s. A velocity with a larger σ does not count as known.
KNOWN_SPEED_STD = 1.0
#: m/s. The σ of a velocity about which nothing is known: a car in town.
UNKNOWN_SPEED_STD = 15.0
#: m/s² and rad/s. How hard a vehicle may manoeuvre while no sensor sees it.
UNSEEN_ACCELERATION, UNSEEN_RATE = 1.5, 0.1
#: s. For so long the last tilt and turn rate, and the last velocity, are still the best guess.
TILT_HOLD_TIME, VELOCITY_HOLD_TIME = 3.0, 10.0
#: A factor on the σ of biases that are handed over without their scales and correlations.
HANDOVER_INFLATION = 3.0

# Finding the heading

#: Filters in the bank. Each is then within 22.5° of some yaw, which its linear model bears.
HYPOTHESES = 8
#: rad. Each filter's own σ of the yaw: half the way to its neighbour.
HYPOTHESIS_YAW_STD = math.pi / HYPOTHESES
#: rad². The variance of a yaw that could be anything.
UNKNOWN_YAW_VARIANCE = math.pi**2 / 3
#: Log likelihood. How far behind a filter is pruned, and how far ahead one takes the lead.
PRUNE_MARGIN, LEAD_MARGIN = 15.0, 2.0
#: The first, for a filter whose own σ of the yaw covers the leader's.
NEAR_PRUNE_MARGIN = 6.0
#: rad. The heading is declared once all filters are within this angle, and its σ is below half.
YAW_AGREEMENT = 0.6
#: Times its covariance is added to the winner's, which was linearised about a wrong yaw.
WINNER_INFLATION = 3.0
#: m. Filters whose positions are this close differ by their yaw alone.
SAME_POSITION = 1.0
#: m/s. Faster than this, a vehicle on wheels is more likely to go forward than backward.
MAX_LIKELY_REVERSE_SPEED = 1.0
#: s. A heading sensor that was heard within this time may still tell the heading.
HEADING_SENSOR_TIMEOUT = 5.0

# Rest

#: m/s. The estimated speed may exceed its 3σ by the first, and may never exceed the second.
REST_SPEED_MARGIN, MAX_REST_SPEED = 0.05, 2.0
#: Times `stillness.gyro` and `stillness.accel`: the steady rate and push that vibration can fake.
REST_RATE_FACTOR, REST_ACCELERATION_FACTOR = 5.0, 4.0
#: s. How long the IMU must have looked quiet; longer while velocity sensors have yet to object.
REST_DWELL, UNKNOWN_SPEED_DWELL = 0.3, 2.5
#: s. A sensor's word that the vehicle moves holds this long, to bridge the samples of one at 1 Hz.
MOVING_HOLD_TIME = 1.2
#: A vehicle has stopped only if its speed has fallen below this share of its last cruise.
CRUISE_SHARE = 0.6
#: s. A lower speed becomes the cruise over this time, for one that braking runs through is none.
CRUISE_TIME = 2.0
#: s. A rest that is shorter is taken back.
BRIEF_REST = 2.5
#: s and m/s. Positions are compared over this time, and those of a receiver at rest creep so fast.
TRACK_TIME, MAX_FIX_CREEP = 4.0, 0.2
#: Times its σ: a way that noise hardly ever makes between two poses. And for how many seconds, at
#: most, a vehicle is taken to creep on after it.
SURE_WAY, MAX_CREEP_TIME = 4.5, 6.0
#: The weight of each position in the running mean of their jitter.
JITTER_WEIGHT = 0.2
#: rad/s. A steady rate about z of more than the second, plus the first times that about the other
#: axes, is taken for a turn and not for a bias, until it has lasted so many seconds.
TURN_FACTOR, LEAST_TURN, MAX_TURN_TIME = 6.0, 0.004, 90.0

# Starting again

#: So many resets of Earth-fixed aids within so many seconds mean that the attitude is lost.
LOST_RESETS, LOST_WINDOW = 4, 40.0
#: m. The σ of the position that is kept then, and of one that any fix is to replace.
LOST_POSITION_STD, ROUGH_POSITION_STD = 30.0, 100.0

# Smoothing

#: s. Between keyframes. Each takes three matrices of temporary disk, about 30 kB.
KEYFRAME_SPACING = 0.99
#: s. The same where no IMU can fill in the manoeuvres between them.
KEYFRAME_SPACING_WITHOUT_IMU = 0.19
