"""The noise of a frame: by brightness, by scale and by place."""
