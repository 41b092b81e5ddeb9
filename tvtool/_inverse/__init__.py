"""Inverse problems: TV under a linear operator, solved by one proximal-gradient loop."""
