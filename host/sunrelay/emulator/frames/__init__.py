"""The engine that runs whole firmware cores, frame by frame, in this process."""
