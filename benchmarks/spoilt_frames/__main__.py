"""Count the generated sky frames that `deblur restore IN -o OUT` spoils.

python -m benchmarks.spoilt_frames [--seed N] [--told] [FRAME ...]

refused   the command fails
worse     under a stretch, the result is further from the truth than the input
soft      bright stars have narrowed by less than 40% of the way to the target
oval      bright stars have an axis ratio above 1.35
lost      half of a clear star's flux is gone
invented  there are three or more clear points that the sky does not have
eaten     on 1% of the frame, diffuse light is wrong by a quarter plus the noise
colour    a tenth of the bright stars have the wrong colour

Soft and oval are judged apart for the inner and the outer part of the frame.
"""

import argparse
import sys
from collections import Counter

from benchmarks.spoilt_frames.faults import find_faults
from benchmarks.spoilt_frames.frames import make_frame
from benchmarks.spoilt_frames.restoring import Refused, by_one_click, with_true_psf
from benchmarks.spoilt_frames.traits import TRAITS

FRAMES = 3 * len(TRAITS)


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.spoilt_frames",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "frames", nargs="*", type=int, metavar="FRAME", help=f"by default 0 to {FRAMES - 1}"
    )
    parser.add_argument("--seed", type=int, default=0, help="which set of frames to generate")
    parser.add_argument("--told", action="store_true", help="give the true PSF and linear frame")
    arguments = parser.parse_args()
    numbers = arguments.frames or range(FRAMES)
    if min(arguments.seed, *numbers) < 0:
        parser.error("seeds and frames are counted from 0")

    restore, spoilt = with_true_psf if arguments.told else by_one_click, []
    for number in numbers:
        frame = make_frame(arguments.seed, number)
        try:
            faults = find_faults(frame, restore(frame))
        except Refused as refusal:
            print(refusal, file=sys.stderr)
            faults = ["refused"]
        if faults:
            spoilt.append(faults)
        traits, verdict = " + ".join(frame.traits), ", ".join(faults) or "ok"
        print(f"{number:3}  {traits:28}  FWHM {frame.optics.fwhm:.1f}  {verdict}", flush=True)
    counts = Counter(fault for faults in spoilt for fault in faults)
    kinds = ", ".join(f"{fault} {count}" for fault, count in counts.most_common())
    print(f"Spoilt: {len(spoilt)} of {len(numbers)}" + (f" ({kinds})" if kinds else ""))


if __name__ == "__main__":
    main()
