"""What every package of the learner shares."""
