"""Noise models scaled or fitted through the exact dynamics: from a T2, or from decay curves."""
