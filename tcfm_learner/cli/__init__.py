"""The `tcfm` command.

Commands import the numerical libraries only when they run, so that `--help` stays quick.
"""
