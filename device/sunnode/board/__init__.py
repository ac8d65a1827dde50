"""The only code that imports machine, network, espnow or umqtt."""
