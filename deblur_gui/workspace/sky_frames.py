"""The celestial frames that positions can be read in. The menus need them before astropy loads."""

from typing import NamedTuple


class SkyFrame(NamedTuple):
    title: str
    astropy_name: str
    axes: tuple[str, str]
    mark: str = ""  # after a position


SKY_FRAMES = {
    "icrs": SkyFrame("ICRS", "icrs", ("RA", "Dec")),
    "fk5": SkyFrame("FK5, J2000", "fk5", ("RA", "Dec"), " (FK5)"),
    "fk4": SkyFrame("FK4, B1950", "fk4", ("RA", "Dec"), " (FK4)"),
    "galactic": SkyFrame("Galactic", "galactic", ("l", "b")),
    "ecliptic": SkyFrame("Ecliptic, J2000", "barycentricmeanecliptic", ("λ", "β")),
}
