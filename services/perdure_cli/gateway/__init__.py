"""The JSON-over-HTTP gateway. It knows the API only from the descriptors, and holds no rights of its own."""
