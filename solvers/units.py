"""Quantities as text."""


def format_size(size: float) -> str:
    return f"{size / 1e9:.3g} GB" if size >= 999.5e6 else f"{size / 1e6:.3g} MB"
