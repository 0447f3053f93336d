"""Runs a task on a system, and keeps or writes what comes out."""
