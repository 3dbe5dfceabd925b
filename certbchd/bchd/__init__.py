"""The BCHD series, to read and to use: abstract in `series`, and for a system in `field`.

The folder is not named `series`, since importing it would then hide the function `certbchd.series`.
"""
