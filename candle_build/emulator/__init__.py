"""Runs the nodes' images on emulated boards that share virtual buses."""
