"""Estimates and intervals that go with a test."""
