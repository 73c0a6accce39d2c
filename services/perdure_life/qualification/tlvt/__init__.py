"""The Battery Technology Life Verification Test Manual: vehicle batteries."""
