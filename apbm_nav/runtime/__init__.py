"""Puts the parts together: settings, a stage per node, and the offline driver.

Each kind of fault in the input is handled in one place:

    how a file was saved; the order of its rows        logs
    a message's conventions, such as unknown errors    the kind's decoders
    values: not finite, out of range, no fix, units    the kind's Cleaner
    wrong axes, mountings, clocks and stated errors    pipeline.checks, for the stages and `check`
    the IMU's stamps: repeats, gaps, a restart         pipeline.intake
    the other stamps: late, repeated, far ahead        fusion.timeline
    a measurement that is well formed and wrong        fusion.aid
    a sensor that stays wrong                          fusion.isolation

Each reports to a `Findings`, which keeps one warning per cause and counts what was dropped.
"""
