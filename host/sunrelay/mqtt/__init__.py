"""MQTT on the host: clients, the embedded broker, and the public messages."""
