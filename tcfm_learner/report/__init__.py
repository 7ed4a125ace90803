"""Ways to see what happened in a study: its report, a replay, a video and exports."""
