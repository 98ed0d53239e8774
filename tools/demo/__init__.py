"""Private. The live page: a viewer of the three processes, with controls.

`show` starts it all. The `panel` holds the controls' state, and the `director` runs `lanes` (each scheme's three
processes) to match. A lane's events become chart samples in `meter`, overlay data in `marks` and pictures in `mosaic`.
The `audience` passes these to each browser, through `server` and `webrtc`. `page/` is what the browser runs.
"""
