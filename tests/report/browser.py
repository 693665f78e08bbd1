"""Chromium, driven through its DevTools pipe, with no network and real mouse and key events."""

import json
import os
import shutil
import subprocess
from pathlib import Path

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--remote-debugging-pipe",
    *(["--no-sandbox"] if os.geteuid() == 0 else []),
]


class Browser:
    def __init__(self, profile):
        # Chromium reads commands from descriptor 3 and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", CHROMIUM, *FLAGS]
        self.process = subprocess.Popen(
            [*command, f"--user-data-dir={profile}"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self.unread, self.events, self.session = b"", [], {}
        tab = self.send("Target.createTarget", url="about:blank")
        self.session = self.send("Target.attachToTarget", flatten=True, **tab)
        for domain in ("Page", "Runtime", "Network", "Log"):
            self.send(f"{domain}.enable")

    def close(self):
        self.process.communicate(timeout=60)  # It ends when its pipe does.

    def send(self, method, **params):
        message = {"id": 1, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        while "id" not in (answer := self._receive()):
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def _receive(self):
        while b"\0" not in self.unread:
            more = self.process.stdout.read1(1 << 20)
            assert more, "Chromium ended"
            self.unread += more
        text, _, self.unread = self.unread.partition(b"\0")
        message = json.loads(text)
        if "method" in message:
            self.events.append(message)
        return message

    def open(self, path, width=1280, height=900):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.send("Emulation.setDeviceMetricsOverride", **size)
        self.events.clear()
        self.send("Page.navigate", url=Path(path).as_uri())
        while not self.seen("Page.loadEventFired"):
            self._receive()

    def back(self):
        history = self.send("Page.getNavigationHistory")
        self.events.clear()
        earlier = history["entries"][history["currentIndex"] - 1]
        self.send("Page.navigateToHistoryEntry", entryId=earlier["id"])
        while not self.seen("Page.loadEventFired"):
            self._receive()

    def seen(self, method):
        return [event["params"] for event in self.events if event["method"] == method]

    @property
    def troubles(self):
        """Errors, dialogs, refused content, and anything fetched besides the page itself."""
        urls = [each["request"]["url"] for each in self.seen("Network.requestWillBeSent")]
        kinds = ("Runtime.exceptionThrown", "Page.javascriptDialogOpening", "Log.entryAdded")
        fetched = [url for url in urls[1:] if not url.startswith("data:")]
        return fetched + [event for kind in kinds for event in self.seen(kind)]

    def ask(self, expression):
        """Its value, once the page has drawn what was pending."""
        drawn = f"new Promise(requestAnimationFrame).then(() => {expression})"
        answer = self.send(
            "Runtime.evaluate", expression=drawn, awaitPromise=True, returnByValue=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def texts(self, selector):
        return self.ask(
            f"[...document.querySelectorAll({json.dumps(selector)})].map(e => e.textContent)"
        )

    def box(self, selector):
        """Scroll to an element and give its place in the window."""
        found = f"document.querySelector({json.dumps(selector)})"
        scroll = f"{found}.scrollIntoView({{block: 'nearest'}})"
        return self.ask(f"({scroll}, {found}.getBoundingClientRect().toJSON())")

    def mouse(self, kind, x, y, **more):
        self.send("Input.dispatchMouseEvent", type=kind, x=x, y=y, **more)

    def drag(self, start, end):
        self.mouse("mousePressed", *start, button="left", clickCount=1)
        self.mouse("mouseMoved", *end, button="left")
        self.mouse("mouseReleased", *end, button="left", clickCount=1)

    def click(self, selector):
        box = self.box(selector)
        middle = (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        self.drag(middle, middle)

    def type(self, selector, text):
        self.click(selector)
        self.ask("document.activeElement.select()")
        self.send("Input.insertText", text=text)

    def choose(self, label, option):
        """Pick from the menu whose label starts with `label`."""
        self.ask(f"""{{
            const menu = [...document.querySelectorAll("select")]
                .find(each => each.parentNode.textContent.startsWith({json.dumps(label)}));
            menu.value = [...menu.options].find(each => each.text === {json.dumps(option)}).value;
            menu.dispatchEvent(new Event("change"));
        }}""")
