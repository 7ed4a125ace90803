"""`python -m tcfm_learner` is `tcfm`."""

from tcfm_learner.cli.main import main

main()
