"""Surfaces: the Moon, planets and photographs."""
