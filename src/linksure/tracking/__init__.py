"""Detections to links. Each tracker scores candidate links and asks the association engine."""
