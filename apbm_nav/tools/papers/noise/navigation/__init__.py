"""The paper's idea for the navigator's own noise."""
