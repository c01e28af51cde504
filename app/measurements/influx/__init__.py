"""The InfluxDB write protocol, for gateways that already speak it."""
