"""ROS 1 and ROS 2 bags.

rosbags turns bytes into messages. The files are walked here, front to back, because its readers
refuse a bag that was cut off, sort by the clock that may have restarted, and for ROS 1 hold an
index entry per message in memory.
"""
