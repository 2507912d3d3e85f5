"""Frames and TF."""

from apbm_nav.settings.schema import flag, text

SETTINGS = [
    text("frames.map", "map", "The earth-fixed frame of `odometry/filtered`."),
    text("frames.odom", "odom", "The continuous frame of `odometry/local`."),
    text("frames.base_link", "base_link", "The vehicle's frame."),
    flag("tf.map_to_odom", True, "Publish the transform from map to odom."),
    flag("tf.odom_to_base_link", True, "Publish the transform from odom to base_link."),
]
