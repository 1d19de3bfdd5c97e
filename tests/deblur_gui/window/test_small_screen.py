"""The window on a small screen, and with many runs."""

import pytest


def test_the_window_fits_a_small_screen_with_both_banners(user, any_file):
    window = user.window
    for banner in (window.banner, window.recovery_banner):
        banner.tell("A sentence that is long enough to be a real one. " * 2, "warning")
    user.open(any_file, iterations=1)
    window.banner.tell("And another.", "info")
    user.run("compare")
    for page in ("show_stars", "show_pixels", "show_levels", "show_sweep"):
        user.press(page)
        assert window.minimumSizeHint().width() <= 1270 and window.minimumSizeHint().height() <= 660


@pytest.mark.slow
def test_many_runs_keep_their_pictures_large_on_pages(user, frame_file):
    user.open(frame_file, iterations=1)
    user.set(method="lr")
    user.press("compare")
    for _ in range(21):
        user.press("duplicate")
    user.settle()
    comparison, seen = user.bench.comparison, set()
    for _ in range(8):
        tiles = [tile for tile in comparison.grid.tiles if tile.isVisible()]
        assert min(tile.width() for tile in tiles) >= 140 and tiles[0].view.title == "Observed"
        assert any(tile.view.selected for tile in tiles)
        seen |= {tile.view.title for tile in tiles}
        user.click(comparison.bar.forward)
        user.settle()
    assert seen == {"Observed", "Truth", *user.names} and len(seen) == 26
