"""`apbm-nav learn`: one memory from several logs of a vehicle, tested on data that it left out."""
