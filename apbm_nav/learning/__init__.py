"""The learned methods, the gate that admits them, and the memory that keeps what they learn."""
