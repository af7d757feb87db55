"""A headless Chromium that can open only files, and a reader who uses it."""

import io
import os
import re
import shutil

import numpy as np
import pytest
from PIL import Image

QUIET = ("gpu", "quic", "background-networking", "component-update", "sync", "dev-shm-usage")
VIEW = """
const holder = document.querySelectorAll(".frame")[arguments[0]];
const view = Bokeh.index.roots.find((view) => holder?.contains(view.el));
"""
FRAME = """
const before = scrollY;
holder.scrollIntoView({ block: "center" });
const { left, top, width, height } = view.frame.bbox;
const box = holder.getBoundingClientRect();
return [box.left + left, box.top + top, width, height, scrollY !== before];
"""


def missing():
    """Why there can be no browser here, if there cannot."""
    try:
        import selenium  # noqa: F401
    except ImportError:
        return "selenium is not installed"
    found = _browser() and shutil.which("chromedriver")
    return None if found else "chromium and chromedriver are not on PATH"


def _browser():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


def start():
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = _browser()
    for flag in (
        "--headless",
        "--no-first-run",
        "--hide-scrollbars",
        *(f"--disable-{name}" for name in QUIET),
    ):
        options.add_argument(flag)
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1")
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # Chromium will not otherwise start as root
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))


def resize(driver, width, height=900):
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)


def wait(driver, condition):
    """Until it gives something true. The limit only keeps a broken page from hanging the tests."""
    from selenium.webdriver.support.wait import WebDriverWait

    return WebDriverWait(driver, 120, 0.1).until(lambda _: condition())


def show(driver, file, width):
    """Open a report, and return how its drawing ended."""
    resize(driver, width)
    driver.get(file.resolve().as_uri())
    return wait(driver, lambda: driver.execute_script("return document.body.dataset.state"))


def console(driver):
    """All that was logged since the last call."""
    return [entry["message"] for entry in driver.get_log("browser")]


class Reader:
    """A reader of one report. A place in a panel is shares of its frame's sides, from the lower left."""

    def __init__(self, driver, file, width=1000):
        self.driver = driver
        if (driver.current_url, driver.execute_script("return innerWidth")) != (file.as_uri(), width):
            assert show(driver, file, width) == "drawn"

    def settle(self):
        self.driver.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")

    def resize(self, width):
        """Resize the window, and wait until every figure has been drawn again."""
        count = self.driver.execute_script("return (window.old = Bokeh.index.roots).length")
        resize(self.driver, width)
        fresh = "return Bokeh.index.roots.filter((view) => !old.includes(view) && view.has_finished()).length"
        wait(self.driver, lambda: self.driver.execute_script(fresh) == count)
        self.settle()

    def texts(self, selector):
        return [one.text for one in self.driver.find_elements("css selector", selector)]

    def ranges(self, panel):
        script = "return [view.model.x_range, view.model.y_range].map(({ start, end }) => [start, end])"
        return self.driver.execute_script(VIEW + script, panel)

    def pixel(self, across, up, panel=0):
        left, top, width, height, has_scrolled = self.driver.execute_script(VIEW + FRAME, panel)
        if has_scrolled:
            self.settle()
        return round(left + across * width), round(top + (1 - up) * height)

    def pixel_at(self, x, y, panel=0):
        """Return the pixel at a plot's own coordinates, which a logarithmic axis has as ln(value)."""
        shares = (
            (at - low) / (high - low) for at, (low, high) in zip((x, y), self.ranges(panel), strict=True)
        )
        return self.pixel(*shares, panel)

    def mouse(self, kind, pixel, **more):
        event = {"type": f"mouse{kind}", "x": pixel[0], "y": pixel[1], **more}
        self.driver.execute_cdp_cmd("Input.dispatchMouseEvent", event)
        self.settle()

    def touch(self, *moments):
        """Touch the screen, and let go. Each moment is a list of the fingers' pixels."""
        kinds = ["Start", *["Move"] * (len(moments) - 1), "End"]
        for kind, fingers in zip(kinds, [*moments, []], strict=True):
            points = [{"x": x, "y": y, "id": number} for number, (x, y) in enumerate(fingers)]
            self.driver.execute_cdp_cmd(
                "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points}
            )
            self.settle()

    def readout(self):
        (text,) = self.texts(".probe")
        return text.splitlines()

    def read(self, x, y, panel=0):
        self.mouse("Moved", self.pixel_at(x, y, panel))
        return self.readout()

    def probe(self, across, up, panel=0):
        self.mouse("Moved", self.pixel(across, up, panel))
        found = re.findall(r"(\w+)[^:=,\n]*[:=] (\S+)[^,\n]*", "\n".join(self.readout()))
        return {name: float(value) for name, value in found}

    def comes_to_show(self, colour, across, up, panel):
        pixel = self.pixel(across, up, panel)

        def is_shown():
            screen = Image.open(io.BytesIO(self.driver.get_screenshot_as_png())).convert("RGB")
            return screen.getpixel(pixel) == pytest.approx(colour, abs=8)

        return wait(self.driver, is_shown)

    def drag(self, start, end):
        self.mouse("Pressed", start, button="left", buttons=1, clickCount=1)
        for pixel in np.linspace(start, end, 3).round().tolist():
            self.mouse("Moved", pixel, button="left", buttons=1)
        self.mouse("Released", end, button="left", clickCount=1)

    def press(self, label):
        """Click the first visible button that has this label."""
        buttons = self.driver.find_elements("xpath", f"//button[@aria-label='{label}' or .='{label}']")
        next(button for button in buttons if button.is_displayed()).click()
        self.settle()

    def save(self, kind, panel, folder):
        """Save a panel from its menu, and return the file's bytes."""
        self.driver.execute_cdp_cmd(
            "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(folder)}
        )
        self.driver.find_elements("css selector", ".save summary")[panel].click()
        self.press(kind)
        (file,) = wait(
            self.driver, lambda: [one for one in folder.glob(f"*.{kind.lower()}") if one.stat().st_size]
        )
        content = file.read_bytes()
        file.unlink()
        return content

    def span(self, panel=0):
        """Return the millimetres of x in the middle half of a frame."""
        return self.probe(0.75, 0.5, panel)["x"] - self.probe(0.25, 0.5, panel)["x"]
