"""The acceleration service: factors, mission profiles and the parameters of stress laws. It stores nothing."""
