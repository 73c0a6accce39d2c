"""Stress laws: how much faster a product ages at one condition than at another."""
