"""The release that this code is. Both installs take their version from here.

The full install repeats it in `floodmark_coordinator.release` and `floodmark_deploy.__main__`, to notice when the small
one has replaced this package. A test holds the three equal.
"""

VERSION = "0.4.0"
