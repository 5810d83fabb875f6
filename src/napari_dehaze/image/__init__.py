"""What a picture is: its axes, its value range and missing data, and its working copy."""
