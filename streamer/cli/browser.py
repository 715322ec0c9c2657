"""Opens one of our pages in the user's browser."""

import os
import sys
import threading
import webbrowser


def open_in_browser(address: str) -> threading.Thread | None:
    """Returns at once. The caller prints the address as well, since there may be no browser."""
    # Without a desktop, Python would start a text browser, which takes over the terminal.
    has_desktop = sys.platform in ("win32", "darwin") or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ)
    if not (has_desktop or "BROWSER" in os.environ):
        return None
    opening = threading.Thread(target=webbrowser.open, args=(address,), name="browser", daemon=True)
    opening.start()
    return opening
