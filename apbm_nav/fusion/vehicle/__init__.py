"""The parts of the learned vehicle model, which `aids.vehicle_model` puts together."""
