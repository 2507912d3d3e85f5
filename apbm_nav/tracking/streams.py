"""What the `tracker` node takes and gives."""

from apbm_nav.records import GNSS_POSITION, Stream

#: A position and perhaps a velocity, both in the source's frame. A NaN `std` is unknown. `filtered`
#: is 1 where the source is an estimator, whose errors last and so do not average out.
TARGET = Stream("target", "", "x y z std_x std_y std_z vx vy vz std_velocity filtered")
TARGET_FIX = Stream("target_fix", "", " ".join(GNSS_POSITION.columns[1:]))

#: With the row-major 3×3 covariances of position and of velocity.
TRACK = Stream(
    "track",
    "tracker/odometry",
    "x y z vx vy vz "
    + " ".join(f"{of}_{i}{j}" for of in ("position", "velocity") for i in "012" for j in "012"),
)
#: A table is one path. It opens with the present, and `t` is when the target gets to each point.
PREDICTION = Stream("prediction", "tracker/prediction", "x y z vx vy")
