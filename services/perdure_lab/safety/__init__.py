"""Alarms, webhooks and the emergency stop: the paths that need no database."""
