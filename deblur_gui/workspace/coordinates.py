"""A pixel's place on the sky, in a choice of frames, fast enough to follow the pointer."""

from typing import NamedTuple

import numpy as np
from astropy.coordinates import Angle, SkyCoord
from astropy.wcs import WCS
from astropy.wcs.utils import wcs_to_celestial_frame

from deblur_gui.workspace.sky_frames import SKY_FRAMES
from solvers.arrays import Array


class _Turn(NamedTuple):
    """Changing frame takes astropy milliseconds, but it is a rotation and at most a small shift."""

    matrix: Array
    shift: Array  # FK4 has the aberration of the Earth's orbit in it


class SkyPositions:
    def __init__(self, wcs: WCS) -> None:
        self._wcs = wcs
        self._axes = [wcs.wcs.lng, wcs.wcs.lat]
        self._turns: dict[str, _Turn] = {}
        if wcs.wcs.lngtyp not in ("RA", "GLON"):
            return
        try:
            own = wcs_to_celestial_frame(wcs)
        except ValueError:  # such as apparent places
            return
        axes = SkyCoord([0, 90, 0, 180, 270, 0], [0, 0, 90, 0, 0, -90], unit="deg", frame=own)
        for name, sky_frame in SKY_FRAMES.items():
            turned = axes.icrs.transform_to(sky_frame.astropy_name).cartesian.xyz.value
            ahead, behind = turned[:, :3], turned[:, 3:]
            self._turns[name] = _Turn((ahead - behind) / 2, (ahead + behind).sum(axis=1) / 4)

    @property
    def is_on_the_sky(self) -> bool:
        """Whether its frame is one that can be turned into the others."""
        return bool(self._turns)

    def degrees(self, x: float, y: float, frame: str = "icrs") -> tuple[float, float]:
        """Of a position counted from 0."""
        first, second = self.all_degrees(np.array([x]), np.array([y]), frame)
        return first[0], second[0]

    def all_degrees(self, x: Array, y: Array, frame: str = "icrs") -> tuple[Array, Array]:
        world = self._wcs.all_pix2world(np.column_stack([x, y]), 0)
        longitude, latitude = np.radians(world.T[self._axes])
        across = np.cos(latitude)
        towards = [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
        turn = self._turns.get(frame, _Turn(np.eye(3), np.zeros(3)))
        u, v, w = turn.matrix @ towards + turn.shift[:, None]
        return np.degrees(np.arctan2(v, u)) % 360, np.degrees(np.arctan2(w, np.hypot(u, v)))

    def text(self, x: float, y: float, frame: str = "icrs", in_degrees: bool = False) -> str:
        first, second = self.degrees(x, y, frame)
        if not np.isfinite(first + second):
            return ""
        names, mark = (self._wcs.wcs.lngtyp, self._wcs.wcs.lattyp), ""
        if self._turns:
            names, mark = SKY_FRAMES[frame].axes, SKY_FRAMES[frame].mark
        if in_degrees or names[0] != "RA":
            return f"{names[0]} {first:.5f}°  {names[1]} {second:+.5f}°{mark}"
        ra = Angle(first / 15, "hourangle").to_string(sep=":", precision=2, pad=True)
        dec = Angle(second, "deg").to_string(sep=":", precision=1, pad=True, alwayssign=True)
        return f"RA {ra}  Dec {dec}{mark}"
