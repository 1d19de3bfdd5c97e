"""The Moon, the Sun, planets and photographs, restored with no options."""
