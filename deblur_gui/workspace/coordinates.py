"""Right ascension and declination of a pixel, fast enough to follow the pointer."""

import numpy as np
from astropy.coordinates import Angle, SkyCoord
from astropy.wcs import WCS
from astropy.wcs.utils import wcs_to_celestial_frame


class SkyPositions:
    def __init__(self, wcs: WCS) -> None:
        self._wcs = wcs
        self._axes = [wcs.wcs.lng, wcs.wcs.lat]
        self._rotation = np.eye(3)
        self._equatorial = wcs.wcs.lngtyp == "RA"
        if wcs.wcs.lngtyp == "GLON":
            # Changing frame takes astropy milliseconds, but it is only a rotation.
            axes = SkyCoord([0, 90, 0], [0, 0, 90], unit="deg", frame=wcs_to_celestial_frame(wcs))
            self._rotation, self._equatorial = axes.icrs.cartesian.xyz.value, True

    def degrees(self, x: float, y: float) -> tuple[float, float]:
        """Of a position counted from 0."""
        longitude, latitude = np.radians(self._wcs.all_pix2world([[x, y]], 0)[0][self._axes])
        across = np.cos(latitude)
        towards = [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
        u, v, w = self._rotation @ towards
        return np.degrees(np.arctan2(v, u)) % 360, np.degrees(np.arctan2(w, np.hypot(u, v)))

    def text(self, x: float, y: float) -> str:
        first, second = self.degrees(x, y)
        if not np.isfinite(first + second):
            return ""
        if not self._equatorial:
            return f"{self._wcs.wcs.lngtyp} {first:.5f}°  {self._wcs.wcs.lattyp} {second:+.5f}°"
        ra = Angle(first / 15, "hourangle").to_string(sep=":", precision=2, pad=True)
        dec = Angle(second, "deg").to_string(sep=":", precision=1, pad=True, alwayssign=True)
        return f"RA {ra}  Dec {dec}"
